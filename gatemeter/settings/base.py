"""Settings that every way in shares."""

from gatemeter.settings import home, services, variables

GATEMETER_HOME = home.find_home()
SECRET_KEY = variables.text("GATEMETER_SECRET_KEY") or home.secret_key(GATEMETER_HOME)
DEBUG = False

# Every command imports these. DRF and django-filter work without being listed.
INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "bootstrap",
    "django_bootstrap5",
    "django_htmx",
    "drf_spectacular_sidecar",
    "knox",
    "simple_history",
    "registry",
    "validation",
    "settlement",
    "gatemeter.services.accounts",
    "gatemeter.services.jobs",
    "gatemeter.services.nightly",
    "gatemeter.services.runs",
    "gatemeter.services.subscriptions",
    "gatemeter.services.uploads",
    "gatemeter.web",
]

METER_LOG = "settlement.meterdata.serials"  # See registry.metering.MeterLog.

DATABASES = {"default": services.database(variables.text("DATABASE_URL"), home=GATEMETER_HOME)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

_storage = variables.text("GATEMETER_STORAGE_URL")
# Where storage is shared, so is the inbox: any worker may be the one that does the night.
_inbox = f"{_storage.rstrip('/')}/inbox" if _storage else str(GATEMETER_HOME / "inbox")
STORAGES = {
    "default": services.storage(_storage, home=GATEMETER_HOME),
    "inbox": services.storage(
        variables.text("GATEMETER_INBOX", _inbox), home=GATEMETER_HOME, variable="GATEMETER_INBOX"
    ),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

REDIS_URL = variables.text("REDIS_URL")
CACHES = services.caches(REDIS_URL)

# Whether background work is done before the call that asked for it returns. Tests set it.
GATEMETER_WORK_AT_ONCE = False

GATEMETER_EMAIL_SECOND_PORT: int | None = None  # Tried if EMAIL_PORT cannot be reached.
globals().update(services.email(variables.text("EMAIL_URL")))
DEFAULT_FROM_EMAIL = SERVER_EMAIL = variables.text("GATEMETER_EMAIL_FROM", "gatemeter@localhost")
EMAIL_TIMEOUT = 30

LANGUAGE_CODE = "en-au"
USE_TZ = True
TIME_ZONE = "Australia/Brisbane"  # NEM time: UTC+10 all year.

SIMPLE_HISTORY_REVERT_DISABLED = True
