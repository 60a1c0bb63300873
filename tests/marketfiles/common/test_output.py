import io

import openpyxl
import polars as pl
import pytest

from marketfiles.common import output
from marketfiles.common.errors import InputError


def cells(values):
    output.write_xlsx({"Sheet": pl.DataFrame({"note": values})}, file := io.BytesIO())
    return [cell for (cell,) in openpyxl.load_workbook(file).active.values][1:]


def test_text_too_long_for_a_cell_is_refused_and_never_cut():
    assert cells(["x" * 32_767]) == ["x" * 32_767]
    with pytest.raises(InputError, match=r"note in row 3 .* 32,767 characters.* CSV"):
        cells(["short", "x" * 32_768])


def test_a_number_that_excel_lacks_is_written_as_text():
    assert cells([1.5, float("nan"), float("-inf")]) == [1.5, "nan", "-inf"]
