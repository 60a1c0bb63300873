"""Sends every email, and says of each failure whether trying again could help."""
