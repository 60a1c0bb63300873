"""The one reading of REDIS_URL.

Celery and redis-py each parse an address in their own way, and Celery checks no certificate unless
told to. So both get an address with no options in it, and the options as values.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured

SHAPE = r"rediss?://([^/?#]*@)?(\[.+\]|[^:/?#]*)(:\d{1,5})?(/\d*)?(\?.*)?"
MALFORMED = "REDIS_URL must look like redis://:password@host:6379/0."


def _seconds(text: str) -> float:
    if not 0 < float(text) < 1e6:
        raise ValueError(text)
    return float(text)


def _flag(text: str) -> bool:
    return text.lower() not in ("0", "f", "false", "n", "no")


def _requirement(text: str) -> str:
    level = text.lower().removeprefix("cert_")
    if level not in ("required", "optional", "none"):
        raise ValueError(text)
    return level


# Those that both clients can be given. The `ssl_` ones are for rediss:// alone.
OPTIONS: dict[str, Callable[[str], Any]] = {
    "client_name": str,
    "health_check_interval": int,
    "retry_on_timeout": _flag,
    "socket_connect_timeout": _seconds,
    "socket_keepalive": _flag,
    "socket_timeout": _seconds,
    "ssl_ca_certs": str,
    "ssl_ca_data": str,
    "ssl_ca_path": str,
    "ssl_cert_reqs": _requirement,
    "ssl_certfile": str,
    "ssl_check_hostname": _flag,
    "ssl_ciphers": str,
    "ssl_keyfile": str,
    "ssl_min_version": int,
    "ssl_password": str,
    "ssl_validate_ocsp": _flag,
    "ssl_validate_ocsp_stapled": _flag,
}


@dataclass(frozen=True)
class RedisAddress:
    url: str
    sockets: dict[str, Any]
    tls: dict[str, Any]


def read(url: str) -> RedisAddress:
    if not url.startswith(("redis://", "rediss://")):
        raise ImproperlyConfigured("REDIS_URL must start with redis:// or rediss://.")
    if not re.fullmatch(SHAPE, url):
        raise ImproperlyConfigured(MALFORMED)
    try:
        parts = urlsplit(url)
        _ = parts.port
    except ValueError:
        raise ImproperlyConfigured(MALFORMED) from None
    options = {name: _option(name, text) for name, text in parse_qsl(parts.query)}
    tls = {name: options.pop(name) for name in list(options) if name.startswith("ssl_")}
    if parts.scheme == "rediss":
        tls.setdefault("ssl_cert_reqs", "required")
        tls.setdefault("ssl_check_hostname", tls["ssl_cert_reqs"] != "none")
    elif tls:
        raise ImproperlyConfigured(f"REDIS_URL's option {next(iter(tls))} needs rediss://.")
    login, at, place = parts.netloc.rpartition("@")
    # To Celery, a semicolon starts a second address.
    login = ":".join(quote(unquote(part), safe="") for part in login.split(":", 1))
    return RedisAddress(f"{parts.scheme}://{login}{at}{place}{parts.path}", options, tls)


def _option(name: str, text: str) -> Any:
    if name not in OPTIONS:
        raise ImproperlyConfigured(
            f"REDIS_URL cannot have the option {name!r}. It may have {', '.join(OPTIONS)}."
        )
    try:
        return OPTIONS[name](text)
    except ValueError:
        raise ImproperlyConfigured(f"REDIS_URL's option {name} cannot be {text!r}.") from None
