import re
from decimal import Decimal

import pytest


def follow(page, link):
    with page.expect_navigation():
        link.click()


def dollars(element):
    return Decimal(re.sub(r"[$,]", "", element.inner_text()))


def open_the_revised_week(page):
    page.goto("/")
    page.get_by_role("link", name="Statements").click()
    revision = page.get_by_role("option", name="revision").last
    page.get_by_label("Run", exact=True).select_option(revision.get_attribute("value"))
    follow(page, page.get_by_role("button", name="Show"))
    follow(page, page.get_by_role("link", name="Week"))


def test_a_retailer_traces_a_statement_line_to_an_interval(sign_in, accessible):
    from playwright.sync_api import expect

    page = sign_in("retailer")
    open_the_revised_week(page)
    accessible(page)
    line = page.get_by_role("group", name="Energy by TNI").locator("tbody tr").first
    billed = dollars(line.locator("td").last)

    follow(page, line.get_by_role("link"))
    total = page.locator(".tile", has_text="Amount").locator("strong")
    assert dollars(total) == billed != 0
    accessible(page)
    gate_meter = page.locator("#points tbody tr").first
    nmi, its_share = gate_meter.get_by_role("link").inner_text(), gate_meter.locator("td").nth(4)
    billed = dollars(its_share)

    follow(page, gate_meter.get_by_role("link"))
    assert dollars(total) == billed
    accessible(page)
    day = page.locator("#days tbody tr").first
    billed = dollars(day.locator("td").nth(6))

    follow(page, day.get_by_role("link"))
    arithmetic = page.locator("#arithmetic")
    expect(page.locator("#answer")).to_contain_text(f"${abs(billed):,}")
    paid = re.search(r"= (\S+), paid", arithmetic.text_content())[1]
    assert round(Decimal(paid.replace("$", "")), 2) == billed
    interval = page.locator("#intervals tbody tr").nth(6)
    billed = -dollars(interval.locator("td").last)

    follow(page, interval.get_by_role("link"))
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile(f"{nmi} .*, interval 7"))
    expect(page.get_by_text("00:30 to 00:35, in run")).to_be_visible()
    expect(page.locator("#inside").get_by_role("heading", name="Children")).to_be_visible()
    expect(arithmetic).to_contain_text(f"-${billed}, paid by")
    accessible(page)


def test_a_file_stays_chosen_while_its_form_is_mended(demo, sign_in, accessible):
    from playwright.sync_api import expect

    page = sign_in("retailer")
    page.goto("/reconcile/")
    page.get_by_label("RM16").set_input_files(demo.home / "samples/rm16_to_reconcile.csv")
    page.get_by_text("Days, units").click()
    page.get_by_label("Data types").fill("LOAD=NOTHING")
    page.get_by_role("button", name="Reconcile").click()
    expect(page.get_by_text("is not a DataType mapping")).to_be_visible()

    page.get_by_label("Data types").clear()
    page.get_by_role("button", name="Reconcile").click()
    expect(page.get_by_role("link", name="Missing day")).to_be_visible()

    page.goto("/meter-data/")
    page.get_by_label("Files", exact=True).set_input_files(demo.home / "samples/nem12_late.csv")
    page.get_by_label("Dry run").check()
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_text("This was a dry run")).to_be_visible()
    accessible(page)


@pytest.mark.services
def test_every_settlement_page_is_accessible_on_a_phone(sign_in, accessible):
    page = sign_in("operator", width=390)
    for address in (
        *("/meter-data/", "/meter-data/calendar/", "/meter-data/imports/", "/meter-data/eiep3/"),
        *("/meter-data/imports/1/", "/runs/", "/runs/new/", "/runs/stale/", "/runs/2/", "/runs/3/"),
        *("/runs/2/compare/", "/runs/2/reports/", "/runs/3/points/", "/reconcile/"),
    ):
        page.goto(address)
        accessible(page)
    for run in (2, 3):
        page.goto(f"/statements/?run={run}")
        accessible(page)
        follow(page, page.locator("#statements tbody a").first)
        accessible(page)
