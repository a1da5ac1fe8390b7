"""Paragraphs and tables that fit the terminal."""

import os
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from itertools import zip_longest

import click
from rich.cells import cell_len, chop_cells, set_cell_size

from trexflow.cli.terminal import printable

_WIDEST_PROSE, _NARROWEST_NAME, _GAP = 96, 12, 2
_NUMBER = re.compile(r"[<+-]?[\d,.]+(e[+-]?\d+)?%?( \([\d.]+\))?|\??|[\d-]+ \d\d:\d\d")


def say(paragraph: str, hanging: int = 0) -> None:
    """Wrapped, but never inside a `command`, which should be easy to copy."""
    text = re.sub(r"`[^`]*`", lambda command: command[0].replace(" ", "\0"), printable(paragraph))
    width = min(shutil.get_terminal_size().columns, _WIDEST_PROSE)
    lines = textwrap.wrap(
        text, width, subsequent_indent=" " * hanging, break_long_words=False, break_on_hyphens=False
    )
    click.echo("\n".join(lines).replace("\0", " "))


def table(
    header: list[str],
    rows: list[list[str]],
    indent: int = 2,
    spare: Sequence[str] = (),
    wrapped: Sequence[str] = (),
) -> None:
    """No number is ever cut. If it is too wide, `spare` columns go, and then names are shortened.

    A file or a pipe has room for all. `wrapped` columns take several lines instead of being cut.
    """
    columns = [list(map(printable, cells)) for cells in zip(header, *rows, strict=True)]
    widths = [max(map(_width, cells)) for cells in columns]
    numeric = [i > 0 and all(map(_NUMBER.fullmatch, c[1:])) for i, c in enumerate(columns)]
    has_width = sys.stdout.isatty() or "COLUMNS" in os.environ
    room = shutil.get_terminal_size().columns if has_width else 10**6
    if indent + sum(widths) + _GAP * (len(widths) - 1) > room:
        indent = 0
    shown = _columns_that_fit(header, widths, numeric, spare, room)
    lines = []
    for cells in zip(*(columns[i] for i in shown), strict=True):
        fitted = [
            _fitted(cell, widths[i], header[i] in wrapped)
            for i, cell in zip(shown, cells, strict=True)
        ]
        for parts in zip_longest(*fitted, fillvalue=""):
            padded = (
                _padded(part, widths[i], numeric[i]) for i, part in zip(shown, parts, strict=True)
            )
            lines.append((" " * indent + (" " * _GAP).join(padded)).rstrip())
    click.secho(lines[0], bold=True)
    click.echo("".join(f"{line}\n" for line in lines[1:]), nl=False)
    if hidden := [name for i, name in enumerate(header) if i not in shown]:
        say(f"For want of width, without: {', '.join(hidden)}.")


def _width(text: str) -> int:
    """In a terminal's cells, of which a Chinese letter takes two."""
    return len(text) if text.isascii() else cell_len(text)


def _fitted(cell: str, width: int, wraps: bool) -> list[str]:
    """The lines of a cell: wrapped, or else cut short."""
    if _width(cell) <= width:
        return [cell]
    if not wraps:
        return [set_cell_size(cell, width - 1) + "…"]
    lines = textwrap.wrap(cell, width, break_on_hyphens=False)
    return [piece for line in lines for piece in chop_cells(line, width)]


def _padded(cell: str, width: int, to_the_right: bool) -> str:
    padding = " " * (width - _width(cell))
    return padding + cell if to_the_right else cell + padding


def _columns_that_fit(
    header: list[str], widths: list[int], numeric: list[bool], spare: Sequence[str], room: int
) -> list[int]:
    """The columns to show. `widths` is narrowed in place."""
    shown = list(range(len(header)))
    dispensable = [header.index(name) for name in spare if name in header]
    while sum(widths[i] + _GAP for i in shown) - _GAP > room and len(shown) > 1:
        widest = max(shown, key=lambda i: 0 if numeric[i] else widths[i])
        least = _NARROWEST_NAME * (2 if dispensable else 1)
        if widths[widest] > least and not numeric[widest]:
            widths[widest] -= max((widths[widest] - room) // 2, 1)
        else:
            shown.remove(dispensable.pop(0) if dispensable else shown[-1])
    return shown
