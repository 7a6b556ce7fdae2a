"""Publishing the flat tables into PostgreSQL, MySQL and SQLite."""
