"""Serving over HTTP. By default only this machine's own names are answered, without TLS."""

from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path

import django

from gatemeter.settings import variables
from marketfiles.common import limits

ROOT_URLCONF = "gatemeter.urls"
WSGI_APPLICATION = "gatemeter.wsgi.application"

MIDDLEWARE = [
    "gatemeter.http.middleware.probes",
    "gatemeter.http.middleware.measured",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]

# The wheel carries the checkout's templates/ inside the package.
_package = Path(__file__).resolve().parents[1]
_templates = _package / "templates"
_admin = Path(django.__file__).parent / "contrib" / "admin"  # See gatemeter/web/admin/site.py.
_admin_tags = ("admin_list", "admin_modify", "admin_urls")
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [
            _templates if _templates.is_dir() else _package.parent / "templates",
            _admin / "templates",
        ],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            # As an installed app it would load PostgreSQL's driver for every command.
            "libraries": {"django_tables2": "django_tables2.templatetags.django_tables2"}
            | {name: f"django.contrib.admin.templatetags.{name}" for name in _admin_tags},
        },
    }
]

STATIC_URL = "/static/"
_plotly = find_spec("plotly")  # Found without being imported.
STATICFILES_DIRS: list[Path | tuple[str, Path]] = [_package / "static", _admin / "static"]
if _plotly and _plotly.origin:
    STATICFILES_DIRS.append(("plotly", Path(_plotly.origin).parent / "package_data"))
WHITENOISE_USE_FINDERS = True  # Served from the installed packages, so nothing is collected.

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        # The hash of nothing: Plotly adds an empty style element, and fills it through the CSSOM.
        "style-src": ["'self'", "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"],
        "img-src": ["'self'", "data:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

_site = variables.site_address("GATEMETER_URL")
_host = _site.hostname or "localhost"
_tls = _site.scheme == "https"

GATEMETER_URL = _site.geturl()
GATEMETER_PROXIES = variables.number("GATEMETER_PROXIES", 1 if _tls else 0, least=0)
ALLOWED_HOSTS = [
    *("localhost", "127.0.0.1", "[::1]", f"[{_host}]" if ":" in _host else _host),
    *variables.names("GATEMETER_ALLOWED_HOSTS"),
]
CSRF_TRUSTED_ORIGINS = [GATEMETER_URL] if GATEMETER_URL else []
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if GATEMETER_PROXIES else None
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _tls
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if _tls else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _tls
SESSION_COOKIE_AGE = 12 * 3600
DATA_UPLOAD_MAX_NUMBER_FILES = variables.number(
    limits.UPLOAD_FILES.variable, limits.UPLOAD_FILES.default
)

BOOTSTRAP5 = {"set_placeholder": False, "server_side_validation": False}

LOGIN_URL = LOGOUT_REDIRECT_URL = "web:sign-in"
LOGIN_REDIRECT_URL = "/"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
_validation = "django.contrib.auth.password_validation"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"{_validation}.UserAttributeSimilarityValidator"},
    {"NAME": f"{_validation}.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": f"{_validation}.CommonPasswordValidator"},
    {"NAME": f"{_validation}.NumericPasswordValidator"},
]

# By name and address together, so that nobody can lock a user out from elsewhere.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = variables.number("GATEMETER_SIGN_IN_ATTEMPTS", 5)
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_CLIENT_IP_CALLABLE = "gatemeter.services.accounts.rates.client_address"
AXES_LOCKOUT_TEMPLATE = "registration/locked_out.html"
AXES_VERBOSE = False
