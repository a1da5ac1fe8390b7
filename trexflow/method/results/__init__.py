"""A result, its tables and its warnings."""
