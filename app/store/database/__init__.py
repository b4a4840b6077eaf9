"""The database: connections, tables, migrations and erasure."""
