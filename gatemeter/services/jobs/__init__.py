"""Background work, kept in the database and carried to workers by Celery or to a thread."""
