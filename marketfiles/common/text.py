"""Finds a text file's encoding and reads its lines, whatever their ends."""

import codecs
import os
from collections.abc import Iterable, Iterator
from functools import partial

from marketfiles.common import limits
from marketfiles.common.errors import InputError, Problems, quoted
from marketfiles.common.sources import Source

STRAY_BYTES = "gatemeter.stray_bytes"
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's pattern of zero bytes, gives away."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:400]
    for zeros, encoding in ((sample[1::2], "utf-16-le"), (sample[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) * 0.7 and sample.count(0) < len(sample) * 0.6:
            return encoding
    return None


def opening(source: Source) -> str:
    """The start of a file as text, good enough to tell what kind of file it is."""
    return source.head.decode(marked_encoding(source.head) or "utf-8", errors="replace")


def encoding_of(source: Source, warnings: Problems) -> str:
    if marked := marked_encoding(source.head):
        return marked
    with source.open() as file:
        return unmarked_encoding(iter(partial(file.read, limits.MB), b""), source.name, warnings)


def unmarked_encoding(blocks: Iterable[bytes], name: str, warnings: Problems) -> str:
    """Bytes cannot tell one code page from another, so this warns of the one it assumes.

    UTF-8 that was edited in a Windows program holds stray bytes: decode with `errors_for`.
    """
    accented = strays = 0
    for part in codecs.iterdecode(blocks, "utf-8", errors="surrogateescape"):
        if not part.isascii():
            valid = len(part.encode(errors="ignore").decode())
            strays += len(part) - valid
            accented += valid - len(part.encode("ascii", errors="ignore"))
    if not strays:
        return "utf-8"
    code_page = _code_page()
    # Text in a code page is valid UTF-8 only by chance, and here and there.
    mixed = accented >= strays
    what = (
        f"is UTF-8 but for {strays:,} byte(s), which were" if mixed else "is not UTF-8, so it was"
    )
    warnings.add(
        f"{what} read as {code_page}. If accented letters look wrong, "
        "save it as UTF-8 or set GATEMETER_CODE_PAGE",
        file=name,
    )
    return "utf-8" if mixed else code_page


def errors_for(encoding: str) -> str:
    """The `errors` to decode with."""
    return STRAY_BYTES if encoding == "utf-8" else "replace"


def _code_page() -> str:
    code_page = os.environ.get("GATEMETER_CODE_PAGE") or "cp1252"
    try:
        "a".encode(code_page)
    except LookupError:
        raise InputError(f"GATEMETER_CODE_PAGE: no code page {quoted(code_page)}") from None
    return code_page


def _in_the_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_code_page(), "replace"), error.end


codecs.register_error(STRAY_BYTES, _in_the_code_page)


def lines(source: Source, warnings: Problems) -> Iterator[str]:
    """Each line, ending in a newline unless the file stops short of one."""
    encoding = encoding_of(source, warnings)
    longest = limits.LINE_LENGTH.value
    number = 0
    with source.open("r", encoding=encoding, errors=errors_for(encoding), newline=None) as file:
        while line := file.readline(longest + 1):
            number += 1
            if len(line.rstrip("\n")) > longest:
                raise limits.LINE_LENGTH.refusal(file=source.name, line=number)
            if "\0" in line:
                raise InputError("holds binary data, not text", file=source.name, line=number)
            if "\ufffd" in line and encoding != "utf-8":
                warnings.add(f"a character is not valid {encoding}", file=source.name, line=number)
            # Joined files carry a mark mid-way, and DOS tools end a file with Ctrl-Z.
            yield line.lstrip("\ufeff").rstrip("\x1a")
