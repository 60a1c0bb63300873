"""Locks that end with their holder, so a free lock on started work means that its process died."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from django.conf import settings
from django.db import DatabaseError, InterfaceError, OperationalError, connection
from filelock import FileLock, Timeout

LOST_CONNECTION = (OperationalError, InterfaceError)

# A machine that vanishes closes no socket. With these, PostgreSQL notices within a minute.
TAKE = """
    SELECT pg_try_advisory_lock(%s),
        set_config('tcp_keepalives_idle', '30', false),
        set_config('tcp_keepalives_interval', '10', false),
        set_config('tcp_keepalives_count', '3', false)
"""

# The session in which this thread took its outermost lock.
_holder: ContextVar[object] = ContextVar("holder", default=None)


@contextmanager
def attempt(*name: object) -> Iterator[bool]:
    """Holds the lock if it is free, and says whether it was. It never waits."""
    take = _in_postgresql if connection.vendor == "postgresql" else _in_the_home
    with take("-".join(map(str, name))) as taken:
        yield taken


def is_free(*name: object) -> bool:
    with attempt(*name) as taken:
        return taken


def raise_if_lost(fault: Exception) -> None:
    """Work may go on after a fault only if its locks still stand.

    The fault's class does not tell: a statement that timed out raises what a lost connection does.
    Nor does a usable connection, since Django connects afresh when it cannot roll back.
    """
    session = _holder.get()
    if session is None or (session is connection.connection and connection.is_usable()):
        return
    if isinstance(fault, LOST_CONNECTION):
        raise fault
    raise OperationalError("the connection was lost, and its locks with it") from fault


def drop_broken_connection() -> None:
    """Django would otherwise go on using a connection that the server has closed."""
    if connection.connection and not connection.in_atomic_block and not connection.is_usable():
        connection.close()


@contextmanager
def _in_postgresql(name: str) -> Iterator[bool]:
    key = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)
    with connection.cursor() as cursor:
        cursor.execute(TAKE, [key])
        taken = cursor.fetchone()[0]
    session = connection.connection
    outer = _holder.set(_holder.get() or (session if taken else None))
    try:
        yield taken
    finally:
        _holder.reset(outer)
        if taken and connection.connection is session:
            # If this fails, the session has ended and taken the lock with it.
            with suppress(DatabaseError, InterfaceError), connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s)", [key])


@contextmanager
def _in_the_home(name: str) -> Iterator[bool]:
    folder = settings.GATEMETER_HOME / "locks"
    folder.mkdir(exist_ok=True)
    lock = FileLock(folder / f"{name}.lock")
    with suppress(Timeout):
        lock.acquire(blocking=False)
    try:
        yield lock.is_locked
    finally:
        lock.release()
