"""From data to a problem, in one way for files and arrays. Start at `builder.py`."""
