"""The forms in which a config may write a value, such as one name in place of a list."""

import os
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from trexflow.method.variables.space import MIN_DIMENSION
from trexflow.readers.chromosomes import autosomes_of, parse_region


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, os.PathLike) or type(value) is int else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def as_file_section(value: Any) -> Any:
    if isinstance(value, list):
        raise ValueError("should be a file, or keys such as {column: y}")
    return {"file": value} if isinstance(value, str | os.PathLike) else value


def as_file_sections(value: Any) -> Any:
    return [] if value is None else list(map(as_file_section, as_list(value)))


def as_files(value: Any) -> Any:
    if isinstance(value, dict) and set(value) == {"file"}:
        return value["file"]
    return () if value is None else value


def as_groups(value: Any) -> Any:
    word = str(value).lower() if isinstance(value, str | bool) else ""
    if word in ("true", "yes", "on", "false", "no", "off", "none"):
        return {"enabled": word in ("true", "yes", "on")}
    return {"file": value} if isinstance(value, str | os.PathLike) else value


def _as_spellings(value: Any) -> Any:
    return [str(each) if isinstance(each, float) else each for each in as_list(value)]


def _as_labels(value: Any) -> Any:
    """From Python, a label may be a number or a boolean."""
    labels = [] if value is None else as_list(value)
    return [str(each) if isinstance(each, float | bool) else each for each in labels]


def _as_separator(value: Any) -> Any:
    return (
        {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value)
        if isinstance(value, str)
        else value
    )


def check_region(text: str) -> str:
    parse_region(text)
    return text


def check_species(text: str) -> str:
    autosomes_of(text)
    return text


def _check_printable(text: str) -> str:
    if not text or "\0" in text:
        raise ValueError("should be a name")
    return text


def check_enough_samples(n: int) -> int:
    if n <= MIN_DIMENSION:
        raise ValueError(f"should be at least {MIN_DIMENSION + 1}, or there are too few samples")
    return n


Text = Annotated[str, BeforeValidator(_as_text), AfterValidator(_check_printable)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list)]


Spellings = Annotated[tuple[Text, ...], BeforeValidator(_as_spellings)]
ClassLabels = Annotated[tuple[Text, ...], BeforeValidator(_as_labels)]
Separator = Annotated[str, BeforeValidator(_as_separator), Field(min_length=1, max_length=1)]
