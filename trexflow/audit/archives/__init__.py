"""A run as one file: a zip of its ledger rows, and perhaps of its stored files at their paths."""
