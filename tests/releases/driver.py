"""Runs under any release, so it names only what every release keeps: `driver.py STEP JSON`."""

import io
import json
import re
import sys
from contextlib import redirect_stderr, redirect_stdout

from gatemeter.cli import main


def _command(arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as exit:
            code = exit.code or 0
    return {
        "code": code,
        **{n: f.buffer.getvalue().decode() for n, f in [("out", out), ("err", err)]},
    }


def commands(*lines):
    return {line: _command(line.split()) for line in lines}


def options():
    """Each command, and each of its options and their choices, as its help lists them."""

    def walk(path):
        helped = _command([*path, "--help"])
        assert helped["code"] == 0, helped
        usage, _, below = helped["out"].partition("\nCommands:\n")
        yield " ".join(path)
        for line in re.findall(r"^  (-.*?)(?:  |$)", usage, re.MULTILINE):
            names = re.findall(r"(?<![\w-])--?[a-z][\w-]*", line)
            choices = re.findall(r"[\w-]+(?=\|)|(?<=\|)[\w-]+", line)
            yield from (" ".join([*path, name]) for name in names)
            yield from (" ".join([*path, names[0], choice]) for choice in choices)
        for name in re.findall(r"^  ([a-z][\w-]*)", below, re.MULTILINE):
            yield from walk([*path, name])

    return list(walk([]))


def names():
    """Each table under its app's label. The modules that a web server is given must import."""
    _command(["imports"])
    from django.apps import apps

    from gatemeter.settings import INSTALLED_APPS  # noqa: F401
    from gatemeter.wsgi import application  # noqa: F401

    return [f"{model._meta.app_label} {model._meta.db_table}" for model in apps.get_models()]


def _client(**headers):
    _command(["imports"])
    from django.test import Client

    return Client(headers={"Host": "localhost", **headers})


def calls(token, *paths):
    client = _client(Authorization=f"Bearer {token}", Accept="application/json")
    answers = {path: client.get(path) for path in paths}
    return {
        path: {"code": a.status_code, "out": a.getvalue().decode()} for path, a in answers.items()
    }


def sign_in(name):
    client = _client()
    from django.contrib.auth.models import User

    client.force_login(User.objects.get(username=name), "django.contrib.auth.backends.ModelBackend")
    return client.cookies["sessionid"].value


def visit(session):
    client = _client()
    client.cookies["sessionid"] = session
    return client.get("/").status_code


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
