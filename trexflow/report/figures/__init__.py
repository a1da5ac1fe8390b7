"""The charts of runs, studies and checks."""
