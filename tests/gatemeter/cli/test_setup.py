import pytest

from registry import queries


def roles(cli):
    rows = cli("export", "participants", "--format", "csv").rows
    return [(row["participant"], row["role"], row["name"], row["from"]) for row in rows]


def test_a_home_is_a_registry_until_setup_names_its_owner(cli):
    assert "a registry" in cli("setup").out
    cli("setup", "--participant", "enmone", "--role", "enm", "--name", "One Pty Ltd")
    assert cli("setup").out == "This is the own installation of ENMONE, One Pty Ltd (ENM).\n"
    assert roles(cli) == [("ENMONE", "ENM", "One Pty Ltd", "")]


@pytest.mark.parametrize("given", ["--role FRMP --role MC", "--role FRMP MC", "--role FRMP,MC"])
def test_a_company_has_several_ids_and_roles(cli, given):
    cli("setup", "--participant", "ENMONE", "--role", "ENM")
    assert cli("setup", "--participant", "RET", *given.split(), "--format", "json").json == {
        "kind": "own",
        "owners": [
            {"participant": "ENMONE", "name": None, "roles": ["ENM"]},
            {"participant": "RET", "name": None, "roles": ["FRMP", "RP"]},
        ],
    }


def test_a_loaded_role_keeps_its_dates_and_repeating_changes_nothing(cli, write):
    cli("import", write("p.csv", "participant,role,name,from\nRET,FRMP,Retail,2020-01-01\n"))
    cli("setup", "--participant", "RET", "--role", "FRMP", "LR")
    version = queries.latest_version()
    cli("setup", "--participant", "RET", "--role", "FRMP", "LR")
    assert queries.latest_version() == version
    assert roles(cli) == [("RET", "FRMP", "Retail", "2020-01-01"), ("RET", "LR", "Retail", "")]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (["--participant", "X"], "which role"),
        (["--participant", "X", "--role", "BOSS"], "BOSS"),
        (["--participant", " ", "--role", "ENM"], "participant: it is blank"),
        (["--role", "ENM"], "--participant"),
        (["ENMONE"], "--participant"),
    ],
)
def test_a_bad_call_changes_nothing(cli, given, cause):
    assert cause in cli("setup", *given, code=2).err
    assert "a registry" in cli("setup").out
    assert roles(cli) == []
