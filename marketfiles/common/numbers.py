"""Numbers with a decimal point or a decimal comma, read exactly."""

import re
from collections.abc import Iterable
from decimal import Decimal

from marketfiles.common.errors import quoted

EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"([eE][-+]?[0-9]{1,2})?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def decimal_mark(texts: Iterable[str], *, delimiter: str | None) -> str | None:
    """The mark that a column's own values prove, or else the one its separator suggests."""
    proven = set()
    for text in map(_bare, texts):
        marks = [mark for mark, pattern in WRITTEN_WITH.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            proven.add(marks[0])
    if len(proven) == 1:
        return proven.pop()
    return "," if delimiter == ";" and not any("." in text for text in texts) else None


def parse_number(text: str, *, mark: str | None = None, small: bool = False) -> Decimal:
    """Reads 1.5, 1,5 and 1,234.50. Only 1,234 needs `mark`, unless values are known to be small."""
    bare = _bare(text)
    if EITHER_WAY.fullmatch(bare):
        if small:
            mark = bare[-4]
        elif mark is None and "," in bare:
            raise ValueError(
                f"{quoted(text)} could be {bare.replace(',', '')} or {bare.replace(',', '.')}. "
                "Write it with a decimal point and no thousands separator"
            )
        elif mark == "," and "." in bare:
            raise ValueError(
                f"{quoted(text)} has a point in a column of decimal commas. "
                "Write it with no thousands separator"
            )
    for candidate in (mark or ".", ".", ","):
        if WRITTEN_WITH[candidate].fullmatch(bare):
            group = "," if candidate == "." else "."
            return Decimal(bare.replace(group, "").replace(",", "."))
    raise ValueError(f"{quoted(text)} is not a number")


def _bare(text: str) -> str:
    bare = re.sub(r"\$|(?<=[0-9])[\s'](?=[0-9]{3}\b)", "", text.replace("\u2212", "-")).strip()
    return f"-{bare[1:-1]}" if bare.startswith("(") and bare.endswith(")") else bare
