"""The SQL record of every run: schema, migrations, the one writer, and queries."""
