import pytest

from tests.support import CASES


@pytest.mark.slow
def test_a_statements_amount_is_on_a_phones_screen(company, accessible):
    page = company.set_up("RETAILA", "FRMP")
    company.site("import", CASES / "nem/statement-gst/given")
    company.site("settle", "--from", "2025-07-06", "--to", "2025-07-06")
    page.set_viewport_size({"width": 390, "height": 900})

    def right_edges(amount):
        cells = page.get_by_role("cell", name=amount).all()
        return [box["x"] + box["width"] for box in (cell.bounding_box() for cell in cells)]

    page.goto("/statements/")
    assert max(right_edges("-$3,477.30")) <= 390
    page.get_by_role("link", name="Week 28 of 2025").first.click()
    accessible(page)
    assert max(right_edges("-$3,477.30") + right_edges("-$4,738.08")) <= 390
