"""Variable selection with false discovery rate control: the T-Rex selector, out of core."""

from typing import TYPE_CHECKING, Any

from trexflow.errors import DamageError, InputError, TrexflowError
from trexflow.version import __version__ as __version__

if TYPE_CHECKING:
    from trexflow.estimator import TRexSelector as TRexSelector
    from trexflow.method.result import Result
    from trexflow.method.select import select
    from trexflow.workflow.api import resume, run

__all__ = ["DamageError", "InputError", "Result", "TrexflowError", "resume", "run", "select"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line starts at once."""
    match name:
        case "select":
            from trexflow.method.select import select as found
        case "Result":
            from trexflow.method.result import Result as found  # type: ignore[assignment]
        case "run" | "resume":
            from trexflow.workflow import api

            found = getattr(api, name)
        case "TRexSelector":
            from trexflow.estimator import TRexSelector as found  # type: ignore[assignment]
        case _:
            raise AttributeError(f"module 'trexflow' has no attribute {name!r}")
    return found
