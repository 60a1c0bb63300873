from playwright.sync_api import expect


def test_a_form_refused_before_it_is_read_says_why_on_its_page(company, browser):
    signed_in = company.set_up("ENMONE", "ENM")
    # The browser logs a refusal as an error, which the company's own window would fail on.
    page = browser.new_page(storage_state=signed_in.context.storage_state())
    page.goto(f"{signed_in.url}meter-data/")
    files = [{"name": f"{n}.csv", "mimeType": "text/csv", "buffer": b"x"} for n in range(101)]
    page.locator("#send input[type=file]").set_input_files(files)
    page.locator("#send button").first.click()
    expect(page.locator("#send")).to_contain_text("limit of 100 files")
    page.close()
