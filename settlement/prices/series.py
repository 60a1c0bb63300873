"""A day's 288 values, and the text that they are stored as."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl

INTERVALS = 288
EXACT = pl.Decimal(38, 15)

# None marks an interval that has no value.
Values = tuple[Decimal | None, ...]


def to_text(values: Sequence[Decimal | None]) -> str:
    """Equal values give equal text, however they were written."""
    return ",".join("" if value is None else f"{value.normalize() + 0:f}" for value in values)


def from_text(text: str) -> Values:
    return tuple(Decimal(value) if value else None for value in text.split(","))


def as_text(numbers: pl.Expr) -> pl.Expr:
    """Each decimal as `to_text` writes it."""
    written = numbers.cast(EXACT).cast(pl.String)
    return written.str.strip_chars_end("0").str.strip_suffix(".").fill_null("")
