"""The night, the sweeper and the logs."""

from datetime import date, time

from gatemeter.settings import variables

GATEMETER_NIGHTLY_AT = variables.parsed(
    "GATEMETER_NIGHTLY_AT", variables.time_of_day, time(2), like="02:00"
)
GATEMETER_SERVE_NIGHTS = variables.choice("GATEMETER_SERVE_NIGHTS", ["yes", "no"])
GATEMETER_NIGHT_HOURS = variables.number("GATEMETER_NIGHT_HOURS", 4)
GATEMETER_SETTLE_FROM = variables.parsed(
    "GATEMETER_SETTLE_FROM", date.fromisoformat, date.min, like="2025-07-01"
)
GATEMETER_INBOX_QUIET_SECONDS = variables.number("GATEMETER_INBOX_QUIET_SECONDS", 10, least=0)
GATEMETER_ALERT_EMAIL = variables.names("GATEMETER_ALERT_EMAIL")

GATEMETER_SWEEP_SECONDS = variables.number("GATEMETER_SWEEP_SECONDS", 15)
GATEMETER_WAIT_SECONDS = variables.number("GATEMETER_WAIT_SECONDS", 60)

GATEMETER_LOG_LEVEL = variables.choice("GATEMETER_LOG_LEVEL", ["debug", "info", "warning", "error"])
_FORMATTERS = {
    "text": {"format": "%(asctime)s %(levelname)s %(name)s %(message)s"},
    "json": {
        "()": "pythonjsonlogger.json.JsonFormatter",
        "fmt": "%(levelname)s %(name)s %(process)d %(message)s",
        "rename_fields": {"levelname": "level", "name": "logger"},
        "timestamp": "time",
    },
}
GATEMETER_LOG_FORMAT = variables.choice("GATEMETER_LOG_FORMAT", list(_FORMATTERS)) or "text"

# With DEBUG off, Django would otherwise report a server error nowhere.
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"chosen": _FORMATTERS[GATEMETER_LOG_FORMAT]},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "chosen"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"level": "WARNING"},
        "django.request": {"level": "ERROR"},
        # Anyone can cause these, and is told why. Each would log a traceback.
        "django.security.BodyNotKept": {"level": "CRITICAL"},
        "django.security.RequestDataTooBig": {"level": "CRITICAL"},
        "django.security.TooManyFilesSent": {"level": "CRITICAL"},
        "waitress.queue": {"level": "ERROR"},  # It warns whenever a request waits its turn.
        "gatemeter": {"level": GATEMETER_LOG_LEVEL.upper() or "NOTSET"},
    },
}
