"""The job that keeps an installation up to date, the record of each night, and its alerts."""
