"""Django's PostgreSQL backend, with the session settings that Gatemeter relies on."""
