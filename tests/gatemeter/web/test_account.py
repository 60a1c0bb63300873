from django.contrib.auth.models import User

from gatemeter.services.accounts.models import Token
from tests.gatemeter.web.market import PASSWORD
from tests.gatemeter.web.pages import HOSTILE

NEW = "nine copper kettles"


def test_signing_in_leads_only_to_a_page_of_this_site(market, client):
    wrong = client.post("/sign-in/", {"username": HOSTILE, "password": PASSWORD})
    assert wrong.context["form"].non_field_errors()
    assert HOSTILE not in wrong.content.decode()
    login = {"username": "enm", "password": PASSWORD}
    assert client.post("/sign-in/?next=/nmis/", login).url == "/nmis/"
    assert client.post("/sign-in/?next=//example.org/", login).url == "/"
    client.post("/sign-out/")
    assert client.get("/").url.startswith("/sign-in/")


def test_a_new_password_needs_the_old_one_and_signs_other_browsers_out(market, visit):
    here, elsewhere = visit("enm"), visit("enm")
    good = {"current": PASSWORD, "new": NEW, "again": NEW}
    for field, words, wrong in (
        ("current", "not your current password", {"current": NEW}),
        ("again", "differ", {"again": PASSWORD}),
        ("new", "too short", {"new": "kettle", "again": "kettle"}),
    ):
        page = here.post("/account/", **good | wrong)
        assert words in page.beside(field)
        assert NEW not in page.source
    assert "Your password is changed" in here.post("/account/", **good).text
    assert User.objects.get(username="enm").check_password(NEW)
    assert elsewhere.client.get("/").url.startswith("/sign-in/")


def test_a_token_is_shown_once_and_works_until_its_owner_revokes_it(market, visit, client):
    enm = visit("enm")
    assert enm.post("/account/", name="billing", days=367).field("name").value == "billing"
    secret = enm.post("/account/", name="billing", days=30).response.context["secret"]
    page = enm.open("/account/")
    assert secret not in page.source
    assert [row[0] for row in page.rows("tokens")] == ["billing", HOSTILE]

    def status():
        return client.get(
            "/api/v1/nmis/", headers={"Authorization": f"Bearer {secret}"}
        ).status_code

    key = Token.objects.get(name="billing").token_key
    visit("outsider").post("/account/", revoke=key, expect=404)
    assert status() == 200
    enm.post("/account/", revoke=key)
    assert status() == 401


def test_only_its_participant_marks_a_notification_as_read(market, visit):
    retailer, unread = visit("retailer"), "/notifications/?notifications-unread=yes"
    page = retailer.open(unread)
    through, count = page.field("through").get("value"), len(page.rows("notifications"))
    visit("reader").post("/notifications/", through=through, expect=403)
    visit("outsider").post("/notifications/", through=through)
    assert len(retailer.open(unread).rows("notifications")) == count > 0
    assert retailer.post(unread, through=through).rows("notifications") == []
