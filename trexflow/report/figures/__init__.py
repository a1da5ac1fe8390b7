"""The figures of a report. They need no display, so no backend of matplotlib's."""

import os
from contextlib import suppress

# A notebook names its own backend, and matplotlib fails to import where that isn't installed.
if _backend := os.environ.pop("MPLBACKEND", None):
    try:
        import matplotlib

        with suppress(ValueError):
            matplotlib.rcParams["backend"] = _backend
    finally:
        os.environ["MPLBACKEND"] = _backend
