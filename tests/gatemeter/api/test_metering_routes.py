from gatemeter.services.imports import import_paths
from tests.gatemeter.api.market import PARENT


def test_meters_are_given_for_the_callers_own_days(market, api, write):
    rows = f"nmi,serial,from\n{PARENT},OLD,2025-01-01\n{PARENT},NEW,2025-07-01\n"
    import_paths([write("meters.csv", rows)])

    def meters(user):
        found = api(user).get(f"nmis/{PARENT}/metering/")["meters"]
        return [(meter["serial"], meter["from"], meter["to"]) for meter in found]

    assert meters("former") == [("OLD", "2025-01-01", "2025-06-30")]
    assert meters("retailer") == [("NEW", "2025-07-01", None), ("OLD", "2025-07-01", None)]
    assert "NEW" not in api("former").call("GET", f"nmis/{PARENT}/history/").body
    assert [row["serial"] for row in api("former").rows("tables/meters/")] == ["OLD"]
