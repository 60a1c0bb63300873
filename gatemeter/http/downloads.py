"""Files in answers. They are spooled, so that one may be larger than memory."""

import tempfile
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from itertools import chain
from typing import IO, Any, cast

import polars as pl
from django.http import FileResponse, HttpResponseBase
from drf_spectacular.types import OpenApiTypes

from gatemeter.http.fields import Word
from marketfiles.common import limits, output
from marketfiles.common.output import CONTENT_TYPES, Format

FILE_FORMATS = (Format.CSV, Format.XLSX)


def format_field() -> Word:
    return Word(
        (Format.JSON, *FILE_FORMATS),
        default="json",
        help_text="JSON comes a page at a time. CSV and xlsx are whole files.",
    )


def or_file(page: Any = None) -> dict[Any, Any]:
    """The answers of a route that gives files and, if `page` describes it, JSON."""
    files = {(200, CONTENT_TYPES[f].partition(";")[0]): OpenApiTypes.BINARY for f in FILE_FORMATS}
    return ({(200, "application/json"): page} if page else {}) | files


def download(name: str, format: Format, write: Callable[[IO[bytes]], None]) -> FileResponse:
    spool = tempfile.SpooledTemporaryFile(8 * limits.MB)  # noqa: SIM115 (the response closes it)
    try:
        write(spool)
    except BaseException:
        spool.close()
        raise
    spool.seek(0)
    return attachment(spool, f"{name}.{format}", format)


def of_frame(name: str, frame: pl.DataFrame, format: Format) -> FileResponse:
    return download(name, format, lambda file: output.write(frame, format, file, title=name))


def attachment(file: IO[bytes], name: str, format: Format) -> FileResponse:
    return FileResponse(file, as_attachment=True, filename=name, content_type=CONTENT_TYPES[format])


def mark_for_excel(response: HttpResponseBase) -> None:
    """Excel reads a CSV in the machine's own code page, unless it starts with a byte-order mark."""
    if isinstance(response, FileResponse) and response["Content-Type"] == CONTENT_TYPES[Format.CSV]:
        response.streaming_content = chain(
            [BOM_UTF8], cast(Iterator[bytes], response.streaming_content)
        )
        if "Content-Length" in response:
            response["Content-Length"] = int(response["Content-Length"]) + len(BOM_UTF8)
