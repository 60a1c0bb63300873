"""SQLite has one writer at a time. Requests that queue behind it must not take every thread."""

import threading
from collections.abc import Callable
from typing import Any

from django.db import connection

SECONDS_WITHOUT_A_PLACE = 5


def with_threads_kept_free(application: Callable[..., Any], *, threads: int) -> Callable[..., Any]:
    """Half of the threads may wait as long as a command does. The others soon answer 503."""
    if connection.vendor != "sqlite":
        return application
    places = threading.Semaphore(max(threads // 2, 1))
    patience = connection.settings_dict["OPTIONS"]["timeout"]

    def queue(execute: Callable[..., Any], sql: str, *rest: Any) -> Any:
        # A transaction has waited at its BEGIN, and a read never waits.
        if connection.connection.in_transaction or sql.lstrip().startswith("SELECT"):
            return execute(sql, *rest)
        placed = places.acquire(blocking=False)
        try:
            seconds = patience if placed else SECONDS_WITHOUT_A_PLACE
            connection.connection.execute(f"PRAGMA busy_timeout = {seconds * 1000}")
            return execute(sql, *rest)
        finally:
            if placed:
                places.release()

    def answer(environ: dict[str, Any], start_response: Callable[..., Any]) -> Any:
        with connection.execute_wrapper(queue):
            return application(environ, start_response)

    return answer
