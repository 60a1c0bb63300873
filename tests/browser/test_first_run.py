"""From an empty home, with no admin page and no edit to the files."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow


def test_a_new_zealand_trader_is_set_up_in_one_submission(company, accessible):
    company.page.goto(company.link)
    accessible(company.page)
    page = company.set_up("MERI", "TRADER")
    expect(page.get_by_role("heading", level=1)).to_have_text("Home")
    assert len(company.submissions) == 1
    assert "MERI (TRADER)" in company.site("setup").out
