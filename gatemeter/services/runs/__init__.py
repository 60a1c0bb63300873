"""Takes settlement runs to their end: here, on a thread or on the workers."""
