"""Files that list samples or variables to keep or to drop, as PLINK's flags take them."""

import re
from collections.abc import Container
from pathlib import Path

from trexflow.errors import InputError
from trexflow.readers.names import (
    are_distinct_whole_numbers,
    count_the_rows,
    is_counter_name,
    unguarded,
)
from trexflow.readers.text import TextFile, is_text_file


def read_lines(path: Path) -> list[str]:
    if not is_text_file(path):
        raise InputError(
            f"{path} is not text, as a list of ids must be. Save it with an id on each line."
        )
    lines = (line.strip() for _, line in TextFile(path, []).lines())
    return [line for line in lines if line.strip(",;") and not re.match(r"#(?![FI]ID\b)", line)]


def unquoted(line: str) -> str:
    return line.strip('",; \t')


def names_in(line: str, known: Container[str] = ()) -> set[str]:
    """PLINK takes every word for an id, but a table's names may have spaces or commas."""
    if unquoted(line) in known:
        return {unquoted(line)}
    words = {word.strip('",') for word in line.split()}
    parts = {part.strip('"') for word in words if word not in known for part in word.split(",")}
    return {unguarded(name, known) for name in (unquoted(line), *words, *parts)}


def without_row_numbers(lines: list[str]) -> list[str]:
    """As R and pandas write a list: with a header that has no name for a first column of numbers.

    With no header, they must count the lines.
    """
    rows = [re.fullmatch(r'"?(\d+)"?(?:\s*[,;]\s*|\s+)(\S.*)', line) for line in lines]
    has_header = bool(rows) and rows[0] is None
    body = [row for row in rows[has_header:] if row]
    if not body or len(body) < len(lines) - has_header:
        return lines
    numbers, rest = [row[1] for row in body], [row[2] for row in body]
    if not has_header:
        return rest if len(body) > 1 and count_the_rows(numbers) else lines
    first, *names = re.split(r"\s*[,;]\s*|\s+", lines[0])
    if len(names) < len(re.split(r"\s*[,;]\s*|\s+", rest[0])):  # one short
        names, first = [first, *names], ""
    if not (is_counter_name(unquoted(first)) and are_distinct_whole_numbers(numbers)):
        return lines
    return [" ".join(names), *rest] if len(names) > 1 else rest
