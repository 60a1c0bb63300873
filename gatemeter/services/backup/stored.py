"""The files in storage: listing, reading and writing them, and which names are safe."""

import os
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.core.files import File
from django.core.files.storage import FileSystemStorage, default_storage

from gatemeter.services.backup.archive import BLOCK, Member

# Everything that Gatemeter keeps is under one of these. Old archives need every name to stay.
FOLDERS = ("deliveries", "meter", "reconciliations", "runs", "uploads")
NOT_WORTH_KEEPING = ("request-previews", "scratch", "lost+found")
DRAFT = ".restoring"
ORDINARY_PART = re.compile(r"[^\x00-\x1f/\\:\ud800-\udfff]*[^\x00-\x20/\\:.\ud800-\udfff]")


def is_safe(name: str) -> bool:
    """Whether the name stays inside our folders on any system. No part may end in a dot."""
    folder, *parts = name.split("/")
    ordinary = all(map(ORDINARY_PART.fullmatch, parts)) and not name.endswith(DRAFT)
    return folder in FOLDERS and bool(parts) and ordinary


def walk() -> Iterator[str]:
    for folder in FOLDERS:
        yield from _walk(folder)


def other_folders() -> list[str]:
    return [name for name in _listing("")[0] if name not in (*FOLDERS, *NOT_WORTH_KEEPING)]


def _walk(folder: str) -> Iterator[str]:
    folders, files = _listing(folder)
    yield from filter(is_safe, (f"{folder}/{name}" for name in files))
    for inner in filter(is_safe, (f"{folder}/{name}" for name in folders)):
        yield from _walk(inner)


def _listing(folder: str) -> tuple[list[str], list[str]]:
    try:
        folders, files = default_storage.listdir(folder)
    except FileNotFoundError:
        return [], []
    return sorted(folders), sorted(files)


@contextmanager
def opened(name: str) -> Iterator[tuple[File, int] | None]:
    """A file and its size, or None if it is gone. Once open, it outlasts its own deletion."""
    try:
        file = default_storage.open(name)
    except FileNotFoundError:
        yield None
        return
    with file:
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        yield file, size


def put(name: str, content: Member) -> None:
    """The name appears only when the whole file is there, as it does on S3."""
    if not isinstance(default_storage, FileSystemStorage):
        default_storage.save(name, File(content, name))  # type: ignore[arg-type]
        return
    draft = Path(default_storage.path(name + DRAFT))
    draft.parent.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("wb") as file:
            shutil.copyfileobj(content, file, BLOCK)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(default_storage.path(name))
    finally:
        draft.unlink(missing_ok=True)


class Ledger:
    """Names, each with a note, in a temporary file so that memory does not grow with them."""

    def __init__(self) -> None:
        self._file = sqlite3.connect("")
        self._file.execute("CREATE TABLE ledger (name TEXT PRIMARY KEY, note TEXT) WITHOUT ROWID")

    def __setitem__(self, name: str, note: str) -> None:
        self._file.execute("REPLACE INTO ledger VALUES (?, ?)", [name, note])

    def get(self, name: str) -> str | None:
        found = self._file.execute("SELECT note FROM ledger WHERE name = ?", [name]).fetchone()
        return found[0] if found else None

    def __iter__(self) -> Iterator[str]:
        return (name for (name,) in self._file.execute("SELECT name FROM ledger"))

    def close(self) -> None:
        self._file.close()
