"""With no broker, jobs run one at a time on a thread of the process that asked for them."""

import logging
import queue
import threading
from collections.abc import Callable
from functools import cache

from django.db import connections

logger = logging.getLogger(__name__)
_waiting: queue.Queue[Callable[[], object]] = queue.Queue()
_starting = threading.Lock()


def put(work: Callable[[], object]) -> None:
    with _starting:
        _start()
    _waiting.put(work)


def is_idle() -> bool:
    return not _waiting.unfinished_tasks


def wait() -> None:
    _waiting.join()


@cache
def _start() -> None:
    threading.Thread(target=_work, name="background", daemon=True).start()


def _work() -> None:
    while True:
        work = _waiting.get()
        try:
            work()
        except Exception:
            logger.exception("background work failed")
        finally:
            connections.close_all()
            _waiting.task_done()
