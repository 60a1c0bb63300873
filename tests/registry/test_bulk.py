import polars as pl
import pytest
from django.db import connection
from django.db.models import TextField, Value
from django.db.models.functions import NullIf
from django.utils import timezone

from registry import bulk
from registry.models import Change, Owner


@pytest.mark.services
@pytest.mark.parametrize("bytes_per_batch", [1, 1000])
@pytest.mark.parametrize("first", ["x^2", "\ufeffmarked", "", "c0"])
def test_text_comes_back_whatever_it_starts_with(db, monkeypatch, first, bytes_per_batch):
    """To Polars, data that starts with x^ is compressed."""
    monkeypatch.setattr(bulk, "BYTES_PER_BATCH", bytes_per_batch)
    Owner.objects.bulk_create([Owner(participant=first), Owner(participant="next")])
    frame = bulk.frame_of(Owner.objects.values_list("participant"), {"id": pl.String()})
    assert sorted(frame["id"]) == sorted([first, "next"])


TEXTS = ["", "plain", "a\x1fb", "\x1f", "\x1e", 'a "b", c\n', "%s", "M\u0101ori \U0001f50c", "null"]


@pytest.mark.parametrize("texts", [TEXTS, [""], ["", ""], ["\x1f"], ["null"], []])
def test_any_text_comes_back_beside_its_own_row(db, texts):
    made = Change.objects.bulk_create(
        Change(recorded_at=timezone.now(), reason=text, request_id=n or None)
        for n, text in enumerate(texts)
    )
    rows = Change.objects.values_list(
        NullIf("reason", Value("null", TextField())), "request_id", "pk"
    )
    schema = {"text": pl.String(), "number": pl.Int64(), "pk": pl.Int64()}
    frame = bulk.frame_of(rows, schema)
    assert frame.schema == schema
    assert frame.sort("pk").rows() == [
        (None if text == "null" else text, n or None, made[n].pk) for n, text in enumerate(texts)
    ]


def test_several_queries_are_one_statement(db, django_assert_num_queries):
    Owner.objects.bulk_create(Owner(participant=name) for name in ("A", "B", "C"))
    wanted = (["Z"], ["A"], [], ["B", "C"])
    queries = [Owner.objects.filter(participant__in=w).values_list("participant") for w in wanted]
    with django_assert_num_queries(1):
        frame = bulk.frame_of_all(queries, {"id": pl.String()})
    assert sorted(frame["id"]) == ["A", "B", "C"]


@pytest.mark.services
def test_a_large_load_can_be_read_from_its_indexes_alone(transactional_db, monkeypatch):
    monkeypatch.setattr(bulk, "ROWS_PER_BATCH", 1)
    Owner.objects.create(participant="A")
    bulk.note_growth(Owner, rows=1)
    with connection.cursor() as cursor:
        cursor.execute("SELECT relallvisible FROM pg_class WHERE relname = 'registry_owner'")
        assert cursor.fetchone() == (1,)
