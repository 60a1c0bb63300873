import polars as pl
import pytest

from registry import bulk
from registry.models import Owner


@pytest.mark.services
@pytest.mark.parametrize("bytes_per_batch", [1, 1000])
@pytest.mark.parametrize("first", ["x^2", "\ufeffmarked", "", "c0"])
def test_text_comes_back_whatever_it_starts_with(db, monkeypatch, first, bytes_per_batch):
    """To Polars, data that starts with x^ is compressed."""
    monkeypatch.setattr(bulk, "BYTES_PER_BATCH", bytes_per_batch)
    Owner.objects.bulk_create([Owner(participant=first), Owner(participant="next")])
    frame = bulk.frame_of(Owner.objects.values_list("participant"), {"id": pl.String()})
    assert sorted(frame["id"]) == sorted([first, "next"])
