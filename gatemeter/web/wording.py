"""How names, dates and figures are written on a page."""

import re
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal

from django.utils import timezone

ACRONYMS = (
    *("NMI", "ICP", "TNI", "NSP", "POC", "DLF", "TLF", "UFE", "SAPS", "GST", "SB", "LE", "ID"),
    *("FRMP", "LR", "LNSP", "DNSP", "ENM", "MDP", "MPB", "MPC", "RP", "ROLR", "kWh", "MWh"),
    *("NMIs", "ICPs", "TNIs", "NSPs", "GXP", "MSATS"),
)
_SPELLINGS = {word.lower(): word for word in ACRONYMS}
_COLUMNS = {
    "embedded_network_child": "child embedded network code",
    "embedded_network_parent": "parent embedded network code",
    "dlf": "DLF code",
}
# A user's own text is quoted, and a command is in backticks. Both are matched so as to be kept.
_WORD = re.compile(r"""(?<!\w)(['"`]).*?\1(?!\w)|(?<![\w./-])[a-z]+(?:_[a-z]+)*(?![\w/-]|\.\w)""")


def in_words(message: str) -> str:
    """A message with the market's words where it names a file's columns."""

    def worded(match: re.Match[str]) -> str:
        if match[1]:
            return match[0]
        words = (_SPELLINGS.get(word, word) for word in match[0].split("_"))
        return _COLUMNS.get(match[0]) or " ".join(words)

    return _WORD.sub(worded, message)


def label(name: str) -> str:
    """`consumption_kwh` becomes "Consumption kWh"."""
    first, *rest = name.split("_")
    words = [_SPELLINGS.get(first, first[:1].upper() + first[1:])]
    return " ".join(words + [_SPELLINGS.get(word, word) for word in rest])


def shown(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "Yes" if value else "No"
        case datetime():
            moment = timezone.localtime(value) if timezone.is_aware(value) else value
            return f"{shown(moment.date())} {moment:%H:%M}"
        case date():
            return f"{value.day} {value:%b %Y}"
        case Decimal():
            return f"{value:,f}"
        case float():
            return f"{value:z,.3f}"
        case _:
            return str(value)


def money(amount: Decimal | None) -> str:
    if amount is None:
        return "Withheld"
    cents = amount.quantize(Decimal("0.01"), ROUND_HALF_UP)
    return f"{'-' if cents < 0 else ''}${abs(cents):,f}"
