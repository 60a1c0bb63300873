"""The REST API. Everything is named in text, so that a command imports none of it."""

from gatemeter.settings import variables

# Calls a minute: for each user, and for each address that has not signed in.
GATEMETER_API_RATE = variables.number("GATEMETER_API_RATE", 1200)
GATEMETER_ANONYMOUS_RATE = variables.number("GATEMETER_ANONYMOUS_RATE", 60)

KNOX_TOKEN_MODEL = "knox.AuthToken"
REST_KNOX = {"AUTH_HEADER_PREFIX": "Bearer", "TOKEN_PREFIX": "gm_"}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "gatemeter.http.guards.BearerAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_THROTTLE_CLASSES": ["gatemeter.http.guards.CallRate"],
    "DEFAULT_PARSER_CLASSES": ["gatemeter.http.bodies.JsonParser"],
    "DEFAULT_RENDERER_CLASSES": ["gatemeter.http.bodies.JsonRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "gatemeter.http.bodies.AlwaysJson",
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "gatemeter.api.openapi.Schema",
    "EXCEPTION_HANDLER": "gatemeter.api.errors.handle",
    "URL_FORMAT_OVERRIDE": None,
    "COERCE_DECIMAL_TO_STRING": False,
}

SPECTACULAR_SETTINGS = {
    "TITLE": "Gatemeter",
    "VERSION": "1",
    "DESCRIPTION": (
        "Standing data, change requests, data quality and settlement. Get a token from "
        "`gatemeter tokens create` or `sign-in/`. Dates are inclusive, and decimals are exact."
    ),
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "POSTPROCESSING_HOOKS": [],
}
