"""Backup and restore: one archive of the database and the stored files. See docs/backup.md."""
