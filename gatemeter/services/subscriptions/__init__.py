"""Reports that participants get on a schedule or after each run, by download and email."""
