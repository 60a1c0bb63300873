from django.db.backends.postgresql import base

# A writer must see what was committed while it waited for the write lock. A job holds its locks
# while it computes, which to the server is idling. Compiling a page's query takes longer than
# running it. A setting that the server lacks is passed over.
PIN = """
    SELECT set_config(name, value, false)
    FROM (VALUES
        ('default_transaction_isolation', 'read committed'),
        ('idle_session_timeout', '0'),
        ('idle_in_transaction_session_timeout', '0'),
        ('jit', 'off')
    ) AS pinned (name, value)
    WHERE current_setting(name, true) IS NOT NULL
"""


class DatabaseWrapper(base.DatabaseWrapper):
    def init_connection_state(self) -> None:
        # Not by libpq's `options`, which a pooler may refuse and DATABASE_URL may already use.
        with self.wrap_database_errors:
            self.connection.execute(PIN)
        super().init_connection_state()
