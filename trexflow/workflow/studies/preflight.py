"""A study before it starts: trying each cell's files, and spelling out its responses."""

from typing import Any, NamedTuple

from trexflow.compute.arrays import NO_IDS
from trexflow.errors import InputError
from trexflow.notes import Note
from trexflow.problem.log import DataLog
from trexflow.problem.responses import SeveralClasses
from trexflow.readers.names import is_among, is_id_name
from trexflow.workflow.config.keys import Config, Data, ResponseSource, Study
from trexflow.workflow.data.choosing import dry_run
from trexflow.workflow.data.samples.sample_files import open_source
from trexflow.workflow.data.samples.traits import open_traits
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.inputs import Input, list_inputs
from trexflow.workflow.data.sources.outline import OutlinedX
from trexflow.workflow.studies.grid import axes_of, cells_of, names_a_response, response_name

_ADJUSTED_FOR_THE_OTHERS = (
    "Each response is adjusted for all the others, as they are in the covariates' file. If that "
    "isn't meant, name the covariates in its key `columns`."
)


class CheckedStudy(NamedTuple):
    config: Config  # with `responses: all` and the classes spelled out
    inputs: list[Input]  # of every cell
    warnings: list[Note]


def checked_study(config: Config, config_path: str, cache: FileCache) -> CheckedStudy:
    study, data, has_section = config.study or Study(), config.data, config.study is not None
    if study.measure != "selection" and not data.simulate:
        raise InputError(f"{config_path}: study.measure: {study.measure} needs data.simulate.")
    list_inputs(data)
    takes_all = study.responses == ("all",)
    responses = _all_responses(data, config_path, cache) if takes_all else study.responses
    config = _with(config, responses=responses)
    cache.responses = names = tuple(map(response_name, responses))
    if len(set(names)) < len(set(responses)):
        raise InputError(
            f"{config_path}: study.responses has the same event twice, and each is known by its "
            "event. Copy that column under another name."
        )
    inputs, classes, unusable = _tried(config, config_path, cache, takes_all)
    if not (has_section or classes):
        raise InputError(
            f"{config_path} has no study section. Add one, such as study: {{responses: all}} or "
            "study: {trials: 10, grid: {selector.fdr: [0.05, 0.1]}}."
        )
    if study.fdr and not (names or classes or study.classes):
        raise InputError(f"{config_path}: study.fdr is over responses. Add study.responses.")
    if unusable and len(unusable) == len(names):
        raise next(iter(unusable.values()))
    usable = tuple(each for each in responses if each not in unusable)
    config = _with(config, responses=usable, classes=study.classes | classes)
    warnings = [
        Note(f"The response {name!r} was left out.", str(reason), is_warning=True)
        for name, reason in unusable.items()
    ]
    shared = [s for s in data.covariates if data.y and s.file == data.y.file and not s.columns]
    if len(names) > 1 and any(source.file for source in shared):
        warnings.append(Note(_ADJUSTED_FOR_THE_OTHERS, is_warning=True))
    return CheckedStudy(config, inputs, warnings)


def require_traits(config: Config, config_path: str) -> None:
    """Refuse the keys that would say, beside `study.cis`, what y is."""
    study, y = config.study or Study(), config.data.y or ResponseSource()
    if (
        y.column
        or y.case
        or y.control
        or study.classes
        or not all(isinstance(r, str) for r in study.responses)
    ):
        raise InputError(
            f"{config_path}: with study.cis, each row of data.y's file is a trait. Remove "
            "any column, case, control, time or classes; study.responses may list some traits."
        )


def with_a_response(config: Config, config_path: str, cache: FileCache) -> CheckedStudy:
    """For `plan`: where only a study says what y is, the data is that of its first cell."""
    if not (config.study and config.data.x) or config.study.cis:
        return CheckedStudy(config, [], [])
    is_named = config.data.y and (config.data.y.column or config.data.y.event)
    config, inputs, warnings = checked_study(config, config_path, cache)
    assert config.study
    if names_a_response(axes_of(config)) and (config.study.classes or not is_named):
        config = config.model_copy(update={"data": cells_of(config, config_path)[0].config.data})
    return CheckedStudy(config, inputs, warnings)


def _tried(
    config: Config, config_path: str, cache: FileCache, takes_all: bool
) -> tuple[list[Input], dict[str, tuple[str, ...]], dict[str, InputError]]:
    """Return all cells' files, the labels of each y of several, and why any y can't be used."""
    inputs = dict[str, Input]()
    classes = dict[str, tuple[str, ...]]()
    unusable = dict[str, InputError]()
    for data, varied in {c.config.data: c.config for c in cells_of(config, config_path)}.items():
        inputs |= {file.path: file for file in list_inputs(data)}
        name = (data.y and (data.y.event or data.y.column)) or "y"
        try:
            if data.x:
                dry_run(_outlined(data, cache), varied, cache, True, DataLog())
        except InputError as error:
            if isinstance(error, SeveralClasses):
                classes[name] = tuple(error.labels)
            elif not takes_all:
                raise
            unusable.setdefault(name, error)
    if takes_all and len(unusable) < len(cache.responses):  # so a site or a batch is no response
        for name in classes:
            unusable[name] = InputError(
                "it has several labels; name it in study.responses to compare each with the rest"
            )
        return list(inputs.values()), {}, unusable
    unusable = {name: error for name, error in unusable.items() if name not in classes}
    return list(inputs.values()), classes, unusable


def _all_responses(data: Data, config_path: str, cache: FileCache) -> tuple[str, ...]:
    if not (data.y and data.y.file):
        raise InputError(f"{config_path}: study.responses: all needs a file in data.y.")
    others = [name for source in data.sources if source is not data.y for name in source.named]
    others += filter(None, [data.y.time])
    x = _outlined(data, cache)
    if data.y.traits:
        return tuple(trait.name for trait in open_traits(data, x.samples()).traits(NO_IDS))
    file = open_source(data.y, data, x.samples(), x.facts["id_columns"], cache)
    names = [name for name in file.reader.phenotypes or file.names if not is_id_name(name)]
    return tuple(name for name in names if not is_among(name, others))


def _with(config: Config, **keys: Any) -> Config:
    return config.model_copy(update={"study": (config.study or Study()).model_copy(update=keys)})


def _outlined(data: Data, cache: FileCache) -> OutlinedX:
    readers = cache.x(data)
    return cache.once(readers[0].path, tuple(readers), lambda: OutlinedX(readers, data.named_in_x))
