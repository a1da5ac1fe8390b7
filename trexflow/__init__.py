"""Variable selection with false discovery rate control: the T-Rex selector, out of core."""

from importlib.util import find_spec
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from trexflow.errors import DamageError, InputError, TrexflowError, TrexflowWarning
from trexflow.version import __version__ as __version__

if TYPE_CHECKING:
    from trexflow.api.estimator import TRexSelector as TRexSelector
    from trexflow.api.select import select
    from trexflow.method.results.result import Result
    from trexflow.workflow.api import resume, run

__all__ = [
    "DamageError",
    "InputError",
    "Result",
    "TrexflowError",
    "TrexflowWarning",
    "resume",
    "run",
    "select",
]
_HOMES = {"select": "api.select", "Result": "method.results.result"}
_HOMES |= {"TRexSelector": "api.estimator", "run": "workflow.api", "resume": "workflow.api"}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module 'trexflow' has no attribute {name!r}")
    return resolve_name(f"trexflow.{_HOMES[name]}:{name}")


def __dir__() -> list[str]:
    """Without scikit-learn, `help` would fail on the estimator."""
    return [*__all__, "__version__", *(["TRexSelector"] if find_spec("sklearn") else [])]
