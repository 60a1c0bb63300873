import pytest

from tests.settlement.reconcile import bills
from tests.settlement.reconcile.test_bill import ALL_WRONG


@pytest.mark.slow
def test_a_retailer_sees_what_it_lacks_and_then_why_its_bill_differs(company, write, accessible):
    from playwright.sync_api import expect

    page = company.set_up("RETAILA", "FRMP")
    days = bills.settle(company.site, write)
    page.goto("/statements/")
    page.get_by_role("link", name="Missing inputs").click()
    expect(page.get_by_text("PRICE_AND_DEMAND_202507_NSW1.csv")).to_be_visible()
    accessible(page)

    page.goto("/reconcile/")
    page.get_by_label("AEMO's bill").set_input_files(write("bill.csv", ALL_WRONG.by_interval(days)))
    page.get_by_role("button", name="Reconcile").click()
    expect(page.locator("#waterfall .waterfalllayer .point")).to_have_count(6)
    accessible(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the workbook").click()
    assert download.value.suggested_filename == "reconciliation.xlsx"

    page.goto("/reconcile/")
    expect(page.get_by_role("link", name="bill.csv")).to_be_visible()
    accessible(page)
