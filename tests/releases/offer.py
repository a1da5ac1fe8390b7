"""What this checkout offers to programs, as plain values that a later one can be held to.

    PYTHONPATH=tests python tests/releases/offer.py

At a release, that writes VERSION.json and VERSION.pickle here. Those files never change again.
"""

import dataclasses
import inspect
import json
import os
import pickle
import shutil
import tempfile
from functools import reduce
from pathlib import Path

import numpy as np
from commands import QUICK, STORE, as_json, config, trexflow

import trexflow as package
from trexflow.cli import main
from trexflow.method.spec.validation import all_keys
from trexflow.method.spec.versions import NEWEST
from trexflow.store.ledger import schema
from trexflow.workflow.config.keys import Config

HERE = Path(__file__).absolute().parent
SIMULATE = {"n": 80, "p": 300, "active": 4, "snr": 8}
TABLE = {"x": "x.csv", "y": {"column": "y"}, "covariates": {"columns": ["sex"]}}
SOLVERS = ("lar", "lasso")
_EVERY_SECTION = {
    "data": {
        "x": "x.csv",
        "y": {},
        "covariates": {"file": "c"},
        "filter": {},
        "prune": {},
        "groups": {},
        "blocks": {"file": "b"},
    },
    "study": {},
    "check": {},
}


def arrays():
    """X and y, from NumPy's legacy generator, whose stream is frozen."""
    rng = np.random.RandomState(0)
    X = rng.standard_normal((90, 60))
    X[:, 1:] += 0.8 * X[:, :-1]
    return X, X[:, ::15].sum(axis=1) + rng.standard_normal(90)


def write_table():
    X, y = arrays()
    header = ",".join(["y", "sex", *(f"g{j}" for j in range(60))])
    columns = np.column_stack([y, np.arange(90) % 2, X])
    np.savetxt("x.csv", columns, "%.3f", ",", header=header, comments="")


def configs():
    """(command, config) for each strategy, solver and rule, the mixed model and a study."""
    deep = {"experiments": 5, "fdr": 0.3, "max_t": 8, "dummy_factor": 40, "seed": 7}
    for solver in SOLVERS:
        for dummies in ("s1", "s2", "iid", "lazy"):
            selector = deep | {"solver": solver, "dummies": dummies}
            yield "run", {"data": {"simulate": SIMULATE}, "selector": selector}
    yield "run", {"data": {"simulate": SIMULATE}}
    yield "run", {"data": TABLE | {"prune": {"r": 0.5}}, "selector": {"solver": "lasso"}}
    yield "run", {"data": TABLE, "selector": {"screen": True}}
    for rule in ("ar1", "equi", "neighbours", "tree"):
        yield "run", {"data": TABLE, "selector": QUICK | {"dependence": rule}}
    for dummies in ("s1", "lazy"):
        greedy = deep | {"solver": "greedy", "dummies": dummies}
        yield "run", {"data": {"simulate": SIMULATE}, "selector": greedy}
    yield "run", {"data": TABLE | {"relatedness": True, "pcs": 1}, "selector": {"solver": "greedy"}}
    grid = {"trials": 2, "grid": {"selector.dummies": ["s1", "iid"]}}
    one_process = {"selector": QUICK, "compute": {"threads": 1}}
    yield "study", {"data": {"simulate": SIMULATE}, "study": grid} | one_process


def digest_of(command, sections):
    write_table()
    return as_json(command, config(**{"selector": {}} | sections))["result_digest"]


def commands():
    def usage(parameter):
        if parameter.param_type_name == "argument":
            return f"argument {parameter.nargs}"
        return "flag" if parameter.is_flag else "many" if parameter.multiple else "value"

    def is_an_option(parameter):
        return parameter.param_type_name != "argument"

    return {
        name: {
            "accepts": {
                spelling if spelling.startswith("-") else str(place): usage(parameter)
                for place, parameter in enumerate(sorted(command.params, key=is_an_option))
                for spelling in parameter.opts
            },
            "requires": sum(parameter.required for parameter in command.params),
        }
        for name, command in main.commands.items()
    }


def _within(section, key):
    """A section that excludes another, as `data.summary` does y, is None."""
    return section and section[key]


def config_defaults():
    simulated = Config.model_validate({"data": {"simulate": {}}}).as_json()
    values = Config.model_validate(_EVERY_SECTION).as_json()
    values["data"]["simulate"] = simulated["data"]["simulate"]
    found = {".".join(key): reduce(_within, key, values) for key in all_keys(Config)}
    return {key: value for key, value in found.items() if not isinstance(value, dict)}


def python_names():
    def parameters(function):
        return [
            [name, parameter.kind.name, repr(parameter.default)]
            for name, parameter in inspect.signature(function).parameters.items()
        ]

    def attributes(value):
        names = {*dir(value), *(field.name for field in dataclasses.fields(value))}
        return dict.fromkeys(sorted(name for name in names if not name.startswith("_")), True)

    result = package.select(*arrays())
    errors = ("TrexflowError", "InputError", "DamageError")
    return {
        "exported": dict.fromkeys(package.__all__, True),
        "errors": {
            name: {base.__name__: True for base in getattr(package, name).__mro__}
            for name in errors
        },
        "attributes": {"Result": attributes(result), "variable": attributes(result.variables[0])},
        "signatures": {
            name: parameters(getattr(package, name))
            for name in ("select", "run", "resume", "Result", "TRexSelector")
        },
    }


def shape(value):
    """A document's fields and their JSON types. Of a list, those of its first item."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return {"[]": shape(value[0])} if value else {}
    return {bool: "boolean", int: "number", float: "number", str: "text"}.get(type(value), "any")


def outputs():
    """The fields of what each command prints, and the columns of what it exports."""

    def exported(*options):
        trexflow("export", "last", "-o", "table.csv", *options)
        return dict.fromkeys(Path("table.csv").read_text().splitlines()[0].split(","), True)

    write_table()
    path = config(data=TABLE, compute={"threads": 1}, study={"trials": 2})
    simulated = config("simulated.yaml", data={"simulate": SIMULATE}, study={"trials": 2})
    first = as_json("run", simulated)["run_id"]
    found = {}
    for name, *arguments in [
        ("plan", path),
        ("import", path),
        ("run", path),
        ("resume", "last"),
        ("show", "last", "--experiments", "--variable", "g0"),
        ("reselect", "last", "--fdr", "0.2"),
        ("verify", "last"),
        ("list",),
        ("gc",),
        ("check", path, "--trials", "2"),
        ("study", simulated, "--set", "compute.threads=1"),
    ]:
        found[name] = shape(as_json(name, *arguments))
        if name in ("run", "check", "study"):
            found[f"export of a {name}"] = exported()
            found[f"summary of a {name}"] = exported("--summary")
    found["show, simulated"] = shape(as_json("show", first))
    found["diff"] = shape(as_json("diff", first, first))
    for document in found.values():
        document.pop("warnings", None)  # a list of texts, which may come and go
    return found


def shown(archive):
    """What `show` says of each run in a store, less the wording, which may change."""
    shutil.rmtree(STORE, ignore_errors=True)
    shutil.unpack_archive(HERE.parent / "stores" / archive, STORE)
    documents = {run["run_id"]: as_json("show", run["run_id"]) for run in as_json("list")}
    wording = ("warnings", "verdict", "limits")
    return {
        run_id: {key: value for key, value in document.items() if key not in wording}
        for run_id, document in documents.items()
    }


def fitted_selector(**settings):
    return package.TRexSelector(fdr=0.2, experiments=6, seed=3, **settings).fit(*arrays())


def with_its_version(case):
    """A later release may have a newer one by default."""
    command, sections = case
    return command, sections | {"selector": {"version": NEWEST} | sections.get("selector", {})}


def record():
    archive = f"format-{schema.REVISION}.zip"
    offer = {
        "commands": commands(),
        "config": config_defaults(),
        "python": python_names(),
        "outputs": outputs(),
        "digests": [[*case, digest_of(*case)] for case in map(with_its_version, configs())],
        "store": archive,
        "shown": shown(archive),
    }
    with (HERE / f"{package.__version__}.json").open("x") as file:
        parts = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in offer.items())
        file.write("{\n" + ",\n".join(parts) + "\n}\n")
    (HERE / f"{package.__version__}.pickle").write_bytes(pickle.dumps(fitted_selector()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        record()
