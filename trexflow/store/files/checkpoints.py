"""The engine's state as a Feather file: a row for each event of each T-LARS path."""

from base64 import b64decode, b64encode
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from trexflow.compute.arrays import NamedArrays
from trexflow.method.mixed_model.heritability import RemlFit
from trexflow.method.mixed_model.whitening import MixedModel
from trexflow.method.solvers.paths import Event, PathKey
from trexflow.method.solvers.state import Arrivals, PlacedDummies, Shortlist, State, Surveyed
from trexflow.store.files import feather

_COLUMNS = (*PathKey._fields, *Event._fields, "cleared_of_variables", "cleared_of_dummies")


def write_state(folder: Path, stem: str, state: State, subject: str) -> Path:
    """`subject` names the data and settings that the state belongs to."""
    rows = [
        (*key, *event, int(knot.cleared), int(position < path.cleared_of_dummies))
        for key, path in state.paths.items()
        for position, (event, knot) in enumerate(zip(path.events, path.knots, strict=True))
    ]
    columns = {name: [row[i] for row in rows] for i, name in enumerate(_COLUMNS)}
    notes = {
        "subject": subject,
        "scouting_rounds": state.scouting_rounds,
        "scouted_dummies": state.scouted_dummies,
        "shortlists": {group: _plain(vars(ids)) for group, ids in state.shortlists.items()},
        "sweeps": {key: _plain(arrays) for key, arrays in state.sweeps.items()},
        **{name: _plain(arrays) for name, arrays in _parts_of(state).items()},
    }
    return feather.write(folder, stem, columns, notes)


def read_state(path: Path) -> tuple[State, str]:
    """The state and its subject."""
    file = feather.File(path)
    notes, columns = file.notes, file.lists()
    state = State(
        scouting_rounds=notes["scouting_rounds"],
        scouted_dummies=notes["scouted_dummies"],
        sweeps={key: _arrays(plain) for key, plain in notes["sweeps"].items()},
    )
    _restore_parts(state, lambda name: _arrays(notes.get(name, {})))  # old states lack some
    for group, plain in notes["shortlists"].items():
        state.shortlists[int(group)] = Shortlist(**_arrays(plain))
    rows = zip(*(columns[name] for name in _COLUMNS), strict=True)
    for key, events in groupby(rows, lambda row: PathKey(*row[:3])):
        experiment = state.path(key)
        for *fields, of_variables, of_dummies in events:
            experiment.append(Event(*fields[3:])).cleared = bool(of_variables)
            experiment.cleared_of_dummies += of_dummies
    return state, notes["subject"]


def _parts_of(state: State) -> dict[str, NamedArrays]:
    placed, surveyed = state.placed, state.surveyed
    fit = state.mixed_model.estimates
    variances = fit and (*fit.whole, *fit.beside_leads, fit.fixed_leads)
    model = {"h": variances, "least": state.mixed_model.least_lengths}
    return {
        "correlations": state.correlations,
        "revealed": state.revealed,
        "background": state.background,
        "concluded": state.concluded,
        "arrivals": placed.arrivals._asdict()
        | {"scanned": np.array([placed.dummies, placed.steps])},
        "survey": {"ids": surveyed.ids, "way": np.array(list(surveyed.search))} if surveyed else {},
        "mixed_model": {name: np.asarray(part) for name, part in model.items() if part is not None},
    }


def _restore_parts(state: State, saved: Callable[[str], NamedArrays]) -> None:
    state.correlations, state.revealed = saved("correlations"), saved("revealed")
    state.background, state.concluded = saved("background"), saved("concluded")
    if arrivals := saved("arrivals"):
        scanned = arrivals.pop("scanned").tolist()
        state.placed = PlacedDummies(Arrivals(**arrivals), *scanned)
    if survey := saved("survey"):
        state.surveyed = Surveyed(survey["ids"], bytes(survey["way"].tolist()))
    if model := saved("mixed_model"):
        *variances, leads = model["h"].tolist()
        half = len(variances) // 2
        fit = RemlFit(tuple(variances[:half]), tuple(variances[half:]), int(leads))
        state.mixed_model = MixedModel(fit, model.get("least"))


def _plain(arrays: NamedArrays) -> dict[str, Any]:
    """Bytes, of which there may be one for each variable, go as Base64."""
    return {
        name: [a.dtype.name, b64encode(a.tobytes()).decode() if a.dtype == np.uint8 else a.tolist()]
        for name, a in arrays.items()
    }


def _arrays(plain: dict[str, Any]) -> NamedArrays:
    return {
        name: np.frombuffer(b64decode(values), dtype)
        if dtype == "uint8"
        else np.array(values, dtype)
        for name, (dtype, values) in plain.items()
    }
