"""Studies and checks: many trials as one run, what each records, and their means."""
