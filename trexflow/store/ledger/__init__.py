"""The ledger: its tables and their migrations, on SQLite or PostgreSQL."""
