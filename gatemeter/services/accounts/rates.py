"""Counts calls by the minute: across servers in Redis, or within this process without it."""

import ipaddress
import logging
import math
import re
import time
from functools import cache

from django.conf import settings
from django.core.cache import BaseCache, caches
from django.http import HttpRequest

# Some proxies write 203.0.113.7:50001, or [2001:db8::7]:50001.
WITH_PORT = re.compile(r"([0-9.]+):[0-9]+|\[(.+)\](?::[0-9]+)?")
WINDOW_SECONDS = 60
SECONDS_BEFORE_RETRYING_REDIS = 10

logger = logging.getLogger(__name__)
_redis_failed_at = -math.inf


def client_address(request: HttpRequest) -> str | None:
    """The caller's address. Only the part of X-Forwarded-For that our own proxies wrote counts."""
    forwarded = request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")
    if settings.GATEMETER_PROXIES:
        try:
            address = forwarded[-settings.GATEMETER_PROXIES].strip()
            if with_port := WITH_PORT.fullmatch(address):
                address = with_port[1] or with_port[2]
            return str(ipaddress.ip_address(address.partition("%")[0]))
        except (IndexError, ValueError):
            _warn_of_the_proxy()
    return request.META.get("REMOTE_ADDR")


@cache
def _warn_of_the_proxy() -> None:
    logger.warning(
        "X-Forwarded-For gave no address, so such callers share the proxy's limits and lock-outs. "
        "Check the proxy and GATEMETER_PROXIES"
    )


def seconds_to_wait(caller: str, *, most: int) -> int:
    """Counts one call. 0 while the caller has made at most `most` in this minute."""
    window, elapsed = divmod(time.time(), WINDOW_SECONDS)
    calls = _count(f"calls:{caller}:{int(window)}")
    return 0 if calls <= most else math.ceil(WINDOW_SECONDS - elapsed)


def _count(key: str) -> int:
    global _redis_failed_at
    if settings.REDIS_URL and time.monotonic() - _redis_failed_at > SECONDS_BEFORE_RETRYING_REDIS:
        from redis import RedisError

        try:
            return _increment(caches["default"], key)
        except (RedisError, OSError) as error:
            _redis_failed_at = time.monotonic()
            logger.warning("Redis is not answering, so calls are counted locally: %s", error)
    return _increment(caches["local"], key)


def _increment(counts: BaseCache, key: str) -> int:
    if counts.add(key, 1, timeout=2 * WINDOW_SECONDS):
        return 1
    try:
        return counts.incr(key)
    except ValueError:  # Evicted since the line above.
        return 1
