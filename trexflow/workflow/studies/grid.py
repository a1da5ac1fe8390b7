"""A study's grid: the config of each of its cells."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any

from trexflow.errors import InputError
from trexflow.method.spec.validation import SettingError, validate
from trexflow.workflow.config.keys import MOST_TRIALS, Config, Endpoint
from trexflow.workflow.config.loading import with_changes
from trexflow.workflow.studies.responses import CASE, EVENT, RESPONSE, TIME

MOST_CELLS = 100_000
Changes = dict[str, Any]  # new values for dotted keys


@dataclass(frozen=True)
class Cell:
    number: int  # from 1
    settings: dict[str, Any]
    config: Config


def names_a_response(keys: Iterable[str]) -> bool:
    """Whether these keys of a grid or a cell say what y is. Such a cell's result is kept whole."""
    return any(key in (RESPONSE, CASE, TIME, EVENT) for key in keys)


def response_name(response: str | Endpoint) -> str:
    return response if isinstance(response, str) else response.event


def axes_of(config: Config) -> dict[str, list[Changes]]:
    """For each axis of the grid, what each of its steps changes."""
    assert config.study
    responses = {RESPONSE: _responses(config)} if _responses(config) != [{}] else {}
    grid = config.study.grid
    return responses | {key: [{key: value} for value in grid[key]] for key in grid}


def _responses(config: Config) -> list[Changes]:
    """One for each response, or for each of its classes. All have the same keys."""
    assert config.study
    y, classes, steps = config.data.y, config.study.classes, list[Changes]()
    for response in config.study.responses or [None]:
        if isinstance(response, Endpoint):
            steps.append({RESPONSE: None, TIME: response.time, EVENT: response.event})
        elif response and y and y.time:
            steps.append({EVENT: response})
        else:
            column = {RESPONSE: response} if response else {}
            labels = classes.get(response or (y and y.column) or "y")
            steps += [column | {CASE: label} for label in labels] if labels else [column]
    own = {key: getattr(y, key.removeprefix("data.y."), None) for step in steps for key in step}
    return [own | step for step in steps]


def cells_of(config: Config, config_path: str) -> list[Cell]:
    assert config.study
    axes = axes_of(config)
    count = math.prod(map(len, axes.values()))
    if count > MOST_CELLS or count * config.study.trials > MOST_TRIALS:
        raise InputError(
            f"{config_path}: {count:,} cells of {config.study.trials:,} trials are too many. The "
            f"limits are {MOST_CELLS:,} cells, and {MOST_TRIALS:,} trials in all. Split the study."
        )
    for key in config.study.grid:
        if key.partition(".")[0] not in ("data", "selector"):
            raise InputError(
                f"{config_path}: study.grid can vary only keys that change a result, such as "
                f"selector.fdr or data.simulate.snr, and not {key!r}."
            )
    base, cells = config.as_json() | {"study": None}, []
    for number, steps in enumerate(product(*axes.values()), 1):
        changes = {key: value for step in steps for key, value in step.items()}
        changed = with_changes(base, changes)
        if isinstance(changed["selector"], dict):  # a cell may replace the whole section
            changed["selector"].setdefault("version", config.selector.version)
        try:
            varied = validate(Config, changed)
        except SettingError as error:
            raise InputError(f"{config_path}, study.grid: {error}") from None
        settings = {key: reduce(dict.get, key.split("."), varied.as_json()) for key in changes}  # type: ignore[arg-type]
        data = varied.data.anchored(Path(config_path).parent)
        cells.append(Cell(number, settings, varied.model_copy(update={"data": data})))
    return cells
