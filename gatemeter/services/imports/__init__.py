"""Loads any mix of files, knowing each by its content. All or nothing."""

from gatemeter.services.imports.pipeline import ImportResult, import_paths, import_sources

__all__ = ["ImportResult", "import_paths", "import_sources"]
