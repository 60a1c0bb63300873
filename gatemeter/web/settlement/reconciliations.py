"""Keeps a user's last few reconciliations, so that their lists can be sorted and exported."""

import io
import json
import re
from dataclasses import dataclass
from typing import Any

import polars as pl
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from marketfiles.common.errors import NotFound
from registry.access import Viewer
from settlement.reconcile.reconciling import Reconciliation

MOST_KEPT = 10


@dataclass(frozen=True)
class Kept:
    id: str
    facts: dict[str, Any]
    differences: pl.DataFrame


def keep(result: Reconciliation, *, file: str, user_id: int, viewer: Viewer) -> str:
    facts = {
        name: getattr(result, name)
        for name in ("report", "mapping", "tolerance", "compared", "warnings")
    } | {"file": file, "run": result.run.pk, "viewer": _rights(viewer)}
    content = io.BytesIO()
    result.differences.write_parquet(content, metadata={"facts": json.dumps(facts)})
    id = f"{timezone.now():%Y%m%d%H%M%S%f}"
    default_storage.save(_path(user_id, id), ContentFile(content.getvalue()))
    _, names = default_storage.listdir(_folder(user_id))
    for name in sorted(names)[:-MOST_KEPT]:
        default_storage.delete(f"{_folder(user_id)}/{name}")
    return id


def find(id: str, *, user_id: int, viewer: Viewer) -> Kept:
    """One made under other rights is not shown, since it may hold what is no longer theirs."""
    gone = NotFound("that reconciliation is no longer kept. Reconcile the file again")
    if not re.fullmatch("[0-9]{20}", id) or not default_storage.exists(_path(user_id, id)):
        raise gone
    with default_storage.open(_path(user_id, id)) as file:
        content = file.read()
    facts = json.loads(pl.read_parquet_metadata(io.BytesIO(content))["facts"])
    if facts["viewer"] != _rights(viewer):
        raise gone
    return Kept(id, facts, pl.read_parquet(content))


def _rights(viewer: Viewer) -> list[Any]:
    return [viewer.operator, *sorted(viewer.participants)]


def _folder(user_id: int) -> str:
    return f"reconciliations/{user_id}"


def _path(user_id: int, id: str) -> str:
    return f"{_folder(user_id)}/{id}.parquet"
