"""The REST API. docs/access.md describes it."""
