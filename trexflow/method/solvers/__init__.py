"""The paths of the experiments: guessed on a working set, and proven by scans."""
