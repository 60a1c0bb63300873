"""`users` and `tokens`. A password is never an argument, which other users could see."""

import getpass
import sys
from datetime import datetime
from typing import Annotated

import polars as pl
import typer
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from gatemeter.cli import console
from gatemeter.cli.options import FormatOption, OutputOption
from gatemeter.services.accounts import operations
from gatemeter.services.accounts.models import Level, Token
from marketfiles.common.errors import InputError
from marketfiles.common.output import Format
from registry import queries
from registry.tables import PARTICIPANTS

app = typer.Typer()
users = typer.Typer(no_args_is_help=True, help="Who may sign in, and for which participants.")
tokens = typer.Typer(no_args_is_help=True, help="Tokens for the REST API.")
app.add_typer(users, name="users")
app.add_typer(tokens, name="tokens")

UserArgument = Annotated[str, typer.Argument(metavar="USER", help="The user's name.")]
ViewerOption = Annotated[
    list[str] | None,
    typer.Option("--viewer", metavar="PARTICIPANT", help="Read as this participant. Repeatable."),
]
SubmitterOption = Annotated[
    list[str] | None,
    typer.Option("--submitter", metavar="PARTICIPANT", help="Also act for it. Repeatable."),
]
OperatorOption = Annotated[bool, typer.Option("--operator", help="See and do everything.")]
StdinOption = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input.")
]


@users.command("create")
def create_user(
    name: UserArgument,
    viewer: ViewerOption = None,
    submitter: SubmitterOption = None,
    operator: OperatorOption = False,
    email: Annotated[str, typer.Option(help="Where to send subscribed reports.")] = "",
    password_stdin: StdinOption = False,
) -> None:
    """Create a user. Until they have a password, they can use only tokens."""
    user = operations.create_user(
        name,
        password=_password(from_stdin=True) if password_stdin else None,
        email=email,
        operator=operator,
        memberships=_memberships(viewer, submitter),
    )
    hint = "" if password_stdin else " To let them sign in, run `gatemeter users set-password`."
    console.say(f"Created {user.username}.{hint}")


@users.command("list")
def list_users(format: FormatOption = Format.TABLE, output: OutputOption = None) -> None:
    """List users and their participants."""
    rows = [
        (
            user.username,
            *map(_yes_no, [user.is_active, user.is_superuser, user.has_usable_password()]),
            *(_participants(user, level) for level in (Level.SUBMITTER, Level.VIEWER)),
            user.email,
        )
        for user in User.objects.order_by("username").prefetch_related("memberships")
    ]
    names = ["user", "active", "operator", "has_password", "submitter", "viewer", "email"]
    console.emit(pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row"), format, output)


@users.command()
def set_password(name: UserArgument, password_stdin: StdinOption = False) -> None:
    """Ask for a new password. This ends the user's sessions and lifts a lock-out."""
    operations.set_password(operations.find_user(name), _password(from_stdin=password_stdin))


@users.command()
def grant(
    name: UserArgument,
    viewer: ViewerOption = None,
    submitter: SubmitterOption = None,
    operator: OperatorOption = False,
) -> None:
    """Add a user to participants, or change their level there."""
    if not (viewer or submitter or operator):
        raise InputError("give --viewer, --submitter or --operator")
    user = operations.find_user(name)
    operations.grant(user, _memberships(viewer, submitter))
    if operator:
        operations.set_operator(user, True)


@users.command("revoke")
def revoke_access(
    name: UserArgument,
    participant: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Leave this participant. Repeatable.")
    ] = None,
    operator: Annotated[bool, typer.Option("--operator", help="Stop being an operator.")] = False,
) -> None:
    """Take a user out of participants."""
    if not (participant or operator):
        raise InputError("give --participant or --operator. `users disable` ends all access")
    user = operations.find_user(name)
    with transaction.atomic():
        operations.revoke(user, participant or [])
        if operator:
            operations.set_operator(user, False)


@users.command()
def disable(name: UserArgument) -> None:
    """End a user's access and revoke their tokens. The history keeps their name."""
    operations.set_active(operations.find_user(name), False)


@users.command()
def enable(name: UserArgument) -> None:
    """Let a disabled user in again."""
    operations.set_active(operations.find_user(name), True)


@tokens.command("create")
def create_token(
    user: UserArgument,
    name: Annotated[str, typer.Option(help="What the token is for.")] = "",
    days: Annotated[int, typer.Option(help="How long it lasts.")] = operations.USUAL_TOKEN_DAYS,
) -> None:
    """Print a new token. It cannot be shown again."""
    token, secret = operations.create_token(operations.find_user(user), name=name, days=days)
    console.emit_text(secret)
    console.say(f"Token {token.token_key} expires at {_moment(token.expiry)}.")


@tokens.command("list")
def list_tokens(
    user: Annotated[str | None, typer.Argument(metavar="[USER]", help="Default: all.")] = None,
    format: FormatOption = Format.TABLE,
    output: OutputOption = None,
) -> None:
    """List tokens by their keys."""
    found = Token.objects.filter(Q(user=operations.find_user(user)) if user else Q())
    rows = [
        (
            *(token.token_key, token.user.username, token.name),
            *(_moment(token.created), _moment(token.expiry), _yes_no(token.expired)),
        )
        for token in found.select_related("user").order_by("created")
    ]
    names = ["key", "user", "name", "created_at", "expires_at", "expired"]
    console.emit(pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row"), format, output)


@tokens.command("revoke")
def revoke_token(key: Annotated[str, typer.Argument(help="As `tokens list` shows it.")]) -> None:
    """Stop a token working, at once."""
    operations.revoke_token(key)


def _memberships(viewer: list[str] | None, submitter: list[str] | None) -> dict[str, Level]:
    given = {Level.VIEWER: viewer or [], Level.SUBMITTER: submitter or []}
    levels = {operations.participant_id(id): level for level, ids in given.items() for id in ids}
    known = queries.read_among(PARTICIPANTS, "participant", levels, columns=["participant"])
    unknown = sorted(set(levels) - set(known["participant"]))
    console.warn(f"participant {id} is not in the registry yet" for id in unknown)
    return levels


def _password(*, from_stdin: bool) -> str:
    if from_stdin:
        try:
            return sys.stdin.readline(4096).rstrip("\r\n")
        except UnicodeDecodeError as error:
            raise InputError("the password is not UTF-8 text") from error
    if not sys.stdin.isatty():
        raise InputError("there is no terminal to ask on. Pipe it in, with --password-stdin")
    password = getpass.getpass("New password: ")
    if getpass.getpass("Again: ") != password:
        raise InputError("the two passwords differ")
    return password


def _participants(user: User, level: Level) -> str:
    return " ".join(sorted(m.participant for m in user.memberships.all() if m.level == level))


def _yes_no(value: bool) -> str:
    return "Y" if value else "N"


def _moment(moment: datetime | None) -> str | None:
    return timezone.localtime(moment).isoformat(timespec="seconds") if moment else None
