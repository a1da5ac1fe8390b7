"""The names by which pickles know a result and its parts."""

from trexflow.method.results.result import Group, Member, Result, SelectedVariable, Signal

__all__ = ["Group", "Member", "Result", "SelectedVariable", "Signal"]
