"""A study's grid: the config of each of its cells."""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any

from trexflow.errors import InputError
from trexflow.method.validation import SettingError, validate
from trexflow.readers.names import is_id_name, same_name
from trexflow.workflow.config.keys import MOST_TRIALS, Config, Data, Study
from trexflow.workflow.config.loading import with_changes
from trexflow.workflow.data.heads import Heads
from trexflow.workflow.data.inputs import Input, list_inputs
from trexflow.workflow.data.join import rehearse
from trexflow.workflow.data.sample_files import open_source
from trexflow.workflow.data.unread import Unread

MOST_CELLS = 100_000
RESPONSE = "data.y.column"


@dataclass(frozen=True)
class Cell:
    number: int  # from 1
    settings: dict[str, Any]
    config: Config


def axes_of(study: Study) -> dict[str, list[Any]]:
    return ({RESPONSE: list(study.responses)} if study.responses else {}) | study.grid


def cells_of(config: Config, config_path: str) -> list[Cell]:
    assert config.study
    axes = axes_of(config.study)
    count = math.prod(map(len, axes.values()))
    if count > MOST_CELLS or count * config.study.trials > MOST_TRIALS:
        raise InputError(
            f"{config_path}: {count:,} cells of {config.study.trials:,} trials are too many. The "
            f"limits are {MOST_CELLS:,} cells, and {MOST_TRIALS:,} trials in all. Split the study."
        )
    for key in axes:
        if key.partition(".")[0] not in ("data", "selector"):
            raise InputError(
                f"{config_path}: study.grid can vary only keys that change a result, such as "
                f"selector.fdr or data.simulate.snr, and not {key!r}."
            )
    base, cells = config.as_json() | {"study": None}, []
    for number, values in enumerate(product(*axes.values()), 1):
        try:
            varied = validate(Config, with_changes(base, dict(zip(axes, values, strict=True))))
        except SettingError as error:
            raise InputError(f"{config_path}, study.grid: {error}") from None
        settings = {key: reduce(dict.get, key.split("."), varied.as_json()) for key in axes}  # type: ignore[arg-type]
        data = varied.data.anchored(Path(config_path).parent)
        cells.append(Cell(number, settings, varied.model_copy(update={"data": data})))
    return cells


def checked_study(config: Config, config_path: str, heads: Heads) -> tuple[Config, list[Input]]:
    """The config with `responses: all` spelled out, and the files of every cell."""
    study, data = config.study, config.data
    if study is None:
        raise InputError(
            f"{config_path} has no study section. Add one, such as "
            "study: {trials: 10, grid: {selector.fdr: [0.05, 0.1]}}."
        )
    if study.measure != "selection" and not data.simulate:
        raise InputError(f"{config_path}: study.measure: {study.measure} needs data.simulate.")
    list_inputs(data)
    if study.responses == ("all",):
        if not (data.y and data.y.file):
            raise InputError(f"{config_path}: study.responses: all needs a file in data.y.")
        others = [name for source in data.covariates for name in source.named]
        x = _unread(data, heads)
        file = open_source(data.y, data, x.samples(), x.facts["id_columns"], heads)
        names = [name for name in file.reader.phenotypes or file.names if not is_id_name(name)]
        names = [name for name in names if not any(same_name(name, other) for other in others)]
        config = config.model_copy(
            update={"study": study.model_copy(update={"responses": tuple(names)})}
        )
    inputs: dict[str, Input] = {}
    heads.responses = config.study.responses if config.study else ()
    for varied in {cell.config.data: None for cell in cells_of(config, config_path)}:
        inputs |= {file.path: file for file in list_inputs(varied)}
        if varied.x:
            rehearse(_unread(varied, heads), varied, heads, True, [])
    return config, list(inputs.values())


def with_a_response(config: Config, config_path: str, heads: Heads) -> Config:
    """For `plan`: where only a study names y's column, that of its first cell."""
    if not (config.study and RESPONSE in axes_of(config.study)) or (
        config.data.y and config.data.y.column
    ):
        return config
    first = cells_of(checked_study(config, config_path, heads)[0], config_path)[0]
    return config.model_copy(update={"data": first.config.data})


def _unread(data: Data, heads: Heads) -> Unread:
    readers = heads.x(data)
    return heads.once(readers[0].path, tuple(readers), lambda: Unread(readers, data.named_in_x))
