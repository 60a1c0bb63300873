"""How much input is accepted. Each limit is set above real use and has its own variable."""

import os
from dataclasses import dataclass

from marketfiles.common.errors import InputError, quoted

MB = 1024 * 1024
# Excel's own, which no variable raises.
SHEET_ROWS = 1_048_576
CELL_CHARACTERS = 32_767


@dataclass(frozen=True)
class Limit:
    variable: str
    default: int
    what: str
    unit: str

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable, "").strip()
        if not text:
            return self.default
        if not text.isdecimal() or int(text) == 0:
            raise InputError(f"{self.variable} must be a whole number above 0, not {quoted(text)}")
        return int(text)

    def refusal(self, *, file: str | None = None, line: int | None = None) -> InputError:
        return InputError(
            f"{self.what} is over the limit of {self.value:,} {self.unit}. "
            f"Set {self.variable} to raise it",
            file=file,
            line=line,
        )

    def check(self, amount: int, *, file: str | None = None, line: int | None = None) -> None:
        if amount > self.value:
            raise self.refusal(file=file, line=line)


METER_FILE = Limit("GATEMETER_MAX_METER_FILE_BYTES", 2048 * MB, "the meter data file", "bytes")
TABLE_FILE = Limit("GATEMETER_MAX_TABLE_FILE_BYTES", 200 * MB, "the table's size", "bytes")
REQUEST_FILE = Limit("GATEMETER_MAX_REQUEST_FILE_BYTES", 20 * MB, "the request file", "bytes")
UPLOAD_FILES = Limit("GATEMETER_MAX_UPLOAD_FILES", 100, "the upload", "files")
ZIP_SIZE = Limit("GATEMETER_MAX_ZIP_BYTES", 4096 * MB, "the zip's expanded size", "bytes")
ZIP_MEMBERS = Limit("GATEMETER_MAX_ZIP_MEMBERS", 10_000, "the zip's content", "members")
ZIP_DEPTH = Limit("GATEMETER_MAX_ZIP_DEPTH", 3, "the nesting of zips", "levels")
LINE_LENGTH = Limit("GATEMETER_MAX_LINE_LENGTH", 100_000, "the line's length", "characters")
NESTING = Limit("GATEMETER_MAX_NESTING", 50, "the nesting of XML or JSON", "levels")
BATCH = Limit("GATEMETER_MAX_BATCH", 50_000, "the batch", "requests")
NETWORK_DEPTH = Limit("GATEMETER_MAX_NETWORK_DEPTH", 100, "the nesting of networks", "levels")
