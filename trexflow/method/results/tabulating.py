"""Parts of a result as a table, and that table as text or HTML."""

from collections.abc import Iterable
from dataclasses import fields
from html import escape
from itertools import chain
from typing import Any

Table = tuple[list[str], list[dict[str, Any]]]  # the columns, and the records

_MOST_ROWS, _MOST_LISTED = 20, 4  # so that the table fits on a screen


def table_of(kind: Any, records: list[dict[str, Any]], *first: str) -> Table:
    """Return the records under those fields of a dataclass that some record has a value for."""
    columns = dict.fromkeys([*first, *(field.name for field in fields(kind)), *chain(*records)])
    columns.pop("other_estimates", None)  # each has a column of its own
    filled = [c for c in columns if not records or any(r.get(c) is not None for r in records)]
    return filled, records


def as_text(columns: dict[str, list[str]]) -> str:
    """The first rows of the columns that have anything in them; nothing if none has."""
    filled = [[name, *cells[:_MOST_ROWS]] for name, cells in columns.items() if any(cells)]
    padded = [[cell.ljust(max(map(len, cells))) for cell in cells] for cells in filled]
    lines = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    if (more := max(map(len, columns.values())) - _MOST_ROWS) > 0:
        lines.append(f"... and {more:,} more, which to_frame() has.")
    return "\n".join(lines)


def for_a_notebook(headline: str, warnings: Iterable[str], table: Table) -> str:
    columns, records = table
    lines = [headline, *(f"<b>Warning:</b> {escape(warning)}" for warning in warnings)]
    rows = ["".join(f"<th>{column}</th>" for column in columns)]
    rows += ["".join(f"<td>{_cell(r.get(c))}</td>" for c in columns) for r in records[:_MOST_ROWS]]
    more = "<p><code>to_frame()</code> has the rest.</p>" if len(records) > _MOST_ROWS else ""
    return f"<p>{'</p><p>'.join(lines)}</p><table><tr>{'</tr><tr>'.join(rows)}</tr></table>{more}"


def _cell(value: Any) -> str:
    if isinstance(value, list):
        more = len(value) - _MOST_LISTED
        listed = ", ".join(map(_cell, value[:_MOST_LISTED]))
        return f"{listed} and {more} more" if more > 0 else listed
    return escape(f"{value:.3g}" if isinstance(value, float) else str(value))
