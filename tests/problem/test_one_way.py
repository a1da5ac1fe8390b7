"""The same study as files and as arrays gives the same signals, warnings and refusals."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import bed_data
from helpers import change_version, siblings
from test_docs import DATA

import trexflow
from trexflow.method.spec.versions import VERSIONS

N, P = 150, 60
IDS, NAMES = [f"s{i}" for i in range(N)], [f"v{j}" for j in range(P)]
SELECTOR = {"solver": "greedy", "experiments": 6, "fdr": 0.2}


def spoiled(rng, values, *cells, count=1):
    values = np.array(values, object)
    values[rng.choice(N, count, replace=False)] = rng.choice(np.array(cells, object))
    return values


def response(rng, liability):
    """y's columns, and the keys of `data.y` that go with them."""
    rank = liability.argsort().argsort() / N
    times = rng.exponential(np.exp(liability.mean() - liability)).round(4)
    events = rng.random(N) < 0.8
    three = np.array(["low", "mid", "top"])[(3 * rank).astype(int)]
    kinds = [
        ({"y": liability}, {}),
        ({"y": spoiled(rng, liability, -999, 9999, count=2)}, {}),
        ({"y": spoiled(rng, liability, np.nan, "NA", ".", count=5)}, {}),
        ({"y": spoiled(rng, liability, "1.2.3", np.inf)}, {}),
        ({"y": np.exp(liability).round(3)}, {"transform": rng.choice(["log", "rank"]).item()}),
        ({"y": liability - 3}, {"transform": "log"}),
        ({"y": np.where(rank > 0.5, *rng.choice([(2, 1), (1, -1), (5, 0)]))}, {}),
        ({"y": np.where(rank > 0.5, *rng.choice([("case", "ctrl"), ("blue", "red")]))}, {}),
        ({"y": three}, {}),
        ({"y": three}, {"case": "top", "control": rng.choice(["low", "lwo"]).item()}),
        ({"time": times, "event": 1 * events}, {}),
        ({"time": times, "event": np.where(events, "dead", "alive")}, {}),
        ({"time": spoiled(rng, times, -1, np.nan, 9999), "event": 1 * events}, {}),
    ]
    return kinds[rng.integers(len(kinds))]


def covariates_of(rng, liability):
    age, site = rng.integers(30, 70, N), rng.choice(["north", "south", "east"], N)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, N), "D")
    kinds = {
        "age": age,
        "typed_age": spoiled(rng, age, "4O"),
        "gappy_age": spoiled(rng, age, ".", "", np.nan, count=4),
        "coded_age": spoiled(rng, age, -9, 999, count=3),
        "site": site,
        "typed_site": spoiled(rng, site, "North", "nortth", None),
        "stage": rng.choice(["1", "2", "3", "3b"], N),
        "allele": rng.choice(["AA", "Aa", "aa"], N),
        "visit": days.strftime(rng.choice(["%Y-%m-%d", "%d %b %Y"]).item()),
        "smokes": rng.random(N) < 0.3,
        "name": [f"n{i}" for i in range(N)],
        "copy": liability + 0.01 * rng.standard_normal(N),
    }
    odds = np.array([4, 1, 3, 2, 4, 3, 2, 1, 3, 2, 0.5, 0.5])
    chosen = rng.choice(list(kinds), rng.integers(4), replace=False, p=odds / odds.sum())
    return {str(name): kinds[name] for name in chosen}


def study(seed):
    """Write a study's files. Returns its config's data, and the arguments of `select`."""
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, 0.4, (N, P)).astype(float)
    if rng.random() < 0.1:
        X[N // 2 :] = X[: N // 2]
    liability = (X[:, [3, 20, 41]].sum(axis=1) + 0.6 * rng.standard_normal(N)).round(3)
    (y, keys), covariates = response(rng, liability), covariates_of(rng, liability)
    table = pd.DataFrame(y | covariates | {"cage": np.arange(N) // 3}, IDS)
    table.to_csv("p.csv", index_label="id")
    columns = {"column": "y"} if "y" in y else {"time": "time", "event": "event"}
    data = {"y": {"file": "p.csv"} | columns | keys}
    given = {"y": table["y"] if "y" in y else table[list(y)]}
    given |= {key.replace("transform", "y_transform"): value for key, value in keys.items()}
    if covariates:
        data["covariates"] = {"file": "p.csv", "columns": list(covariates)}
        given["covariates"] = table[list(covariates)]
    if rng.random() < 0.2:
        data["blocks"], given["blocks"] = {"file": "p.csv", "column": "cage"}, table["cage"]
    shared = [{}, {}, {"pcs": 2}, {"relatedness": True}][rng.integers(4)]
    if rng.random() < 0.5:
        data |= bed_data(X, liability)
        Path("g.fam").write_text("".join(f"0 {name} 0 0 1 -9\n" for name in IDS))
        given |= {"genotypes": True, "positions": (["1"] * P, np.arange(P) + 1)}
    else:
        X[rng.integers(N, size=3), 7] = rng.choice([X[0, 7], X[0, 7], np.nan, -9])
        pd.DataFrame(X, IDS, NAMES).to_csv("x.csv", index_label="id")
        data["x"] = "x.csv"
        shared |= {"missing": "mean"} if rng.random() < 0.7 else {}
    return data | shared, given | shared | {"X": pd.DataFrame(X, IDS, NAMES)}


def gist(message):
    """What a message says is the matter, without the place before it or the advice after it."""
    message = re.sub(r"^\S+\.(csv|bed)[^:]*: |^\S+: ", "", message)
    message = re.sub(r"^.* is missing \(NaN\).*", "x has a gap", message)
    message = re.sub(r"^X has a column|^x has a variable named", "", message)
    return re.split(r"(?<=[a-z')])\. ", message.replace("data.y.", ""))[0]


def outcome(function, *arguments, **keywords):
    try:
        result = function(*arguments, **keywords)
    except trexflow.InputError as error:
        return {"refusal": gist(str(error))}, [str(error)]
    signals = [(s.name, s.group, [m.name for m in s.members]) for s in result.signals]
    effects = pytest.approx([s.effect for s in result.signals], rel=1e-4)
    # A stored run lists the samples that it leaves out, and `select` warns of them.
    doubts = [gist(text) for text in result.warnings if "and were left out" not in text]
    found = {"n": result.n, "digest": result.result_digest, "signals": signals}
    return found | {"effects": effects, "warnings": doubts}, result.warnings


def assert_the_same(data, given, selector=SELECTOR):
    stored, _ = outcome(trexflow.run, {"data": data, "selector": selector})
    in_memory, messages = outcome(trexflow.select, **given, **selector)
    if "effects" in in_memory:
        in_memory["effects"] = in_memory["effects"].expected
    assert in_memory == stored
    assert not re.search(r"\b(data|selector|filter)\.[a-z]|\.csv", " ".join(messages))
    return stored


@pytest.mark.parametrize("seeds", [range(24), pytest.param(range(24, 300), marks=pytest.mark.long)])
def test_studies_of_every_kind(seeds):
    outcomes = [assert_the_same(*study(seed)) for seed in seeds]
    for key in ("signals", "warnings", "refusal"):
        assert sum(bool(each.get(key)) for each in outcomes) > len(outcomes) / 8


@pytest.mark.skipif(not (DATA / "mouse_hs1940.bed").exists(), reason="set TREXFLOW_TEST_DATA")
@pytest.mark.parametrize("model", [{"pcs": 10}, {"relatedness": True}])
@pytest.mark.long
def test_the_mice(model):
    bim = pd.read_csv(DATA / "mouse_hs1940.bim", sep=r"\s+", header=None)
    fam = pd.read_csv(DATA / "mouse_hs1940.fam", sep=r"\s+", header=None)
    packed = np.fromfile(DATA / "mouse_hs1940.bed", np.uint8, offset=3).reshape(len(bim), -1)
    codes = (packed[:, :, None] >> np.array([0, 2, 4, 6], np.uint8) & 3).reshape(len(bim), -1)
    X = pd.DataFrame(np.float32([2, np.nan, 1, 0])[codes[:, : len(fam)]].T, columns=bim[1])
    given = {"X": X, "y": fam[5], "positions": bim[[0, 3]], "genotypes": True}
    data, selector = {"x": str(DATA / "mouse_hs1940.bed")}, {"solver": "greedy", "dummies": "lazy"}
    assert len(assert_the_same(data | model, given | model, selector)["signals"]) > 3


def placed_genotypes(X, y, chromosomes):
    data = bed_data(X, y)
    lines = (f"{name} v{j} 0 {j + 1} A G\n" for j, name in enumerate(chromosomes))
    Path("g.bim").write_text("".join(lines))
    positions = chromosomes, np.arange(len(chromosomes)) + 1
    return data, {"X": pd.DataFrame(X).add_prefix("v"), "y": y, "positions": positions}


def test_two_spellings_of_a_chromosome_make_one_locus():
    X, y, _ = siblings(p=200, home=0)
    found = assert_the_same(*placed_genotypes(X, y, ["1"] * 75 + ["chr1"] * 125))
    assert len(found["signals"]) > 3
    assert len({group for _, group, _ in found["signals"]}) == 1


@pytest.mark.long
def test_relatives_are_sought_on_the_autosomes_alone():
    X, y, _ = siblings(p=1600)
    X[:, 800:] = X[np.arange(len(X)) // 20, 800:]  # which would make twenties of relatives
    data, given = placed_genotypes(X, y, ["1"] * 800 + ["X"] * 800)
    model = {"relatedness": True, "relatedness_rank": 3}
    stored = trexflow.run({"data": data | model, "selector": SELECTOR})
    in_memory = trexflow.select(**given, **model, **SELECTOR, genotypes=True)
    assert in_memory.families == stored.families
    assert 250 < stored.families["pairs"] < 400


def test_genotypes_are_counts_whose_gaps_are_filled_unless_that_is_refused():
    X, y, _ = siblings(p=200)
    X[5, 9] = np.nan
    expected = trexflow.select(X, y, missing="mean", **SELECTOR).result_digest
    assert trexflow.select(X, y, genotypes=True, **SELECTOR).result_digest == expected
    fitted = trexflow.TRexSelector(genotypes=True, **SELECTOR).fit(X, y)
    assert fitted.result_.result_digest == expected
    with pytest.raises(trexflow.InputError, match=r"X\[5, 9\] is missing.*missing=\"mean\""):
        trexflow.select(X, y, genotypes=True, missing="error")
    X[5, 9] = -1
    with pytest.raises(trexflow.InputError, match=r"X\[5, 9\] is -1, but with genotypes=True"):
        trexflow.select(X, y, genotypes=True)


def test_dates_of_any_type_are_days():
    X, y, _ = siblings(p=200)
    days = np.random.default_rng(1).integers(0, 2000, len(y))
    dates, y = np.datetime64("2015-01-01") + days, y + days / 300
    expected = trexflow.select(X, y, covariates=days, **SELECTOR).result_digest
    for given in (dates, dates.astype(str), dates.tolist(), pd.DataFrame({"visit": dates})):
        assert trexflow.select(X, y, covariates=given, **SELECTOR).result_digest == expected


@pytest.mark.long
def test_a_version_with_another_number_finds_no_step_of_the_old_one(monkeypatch):
    X, y, _ = siblings(p=1600)
    config = {"data": bed_data(X, y) | {"pcs": 2}, "selector": SELECTOR}
    assert trexflow.run(config).signals and not VERSIONS[2].changed_numbers()
    change_version(monkeypatch, common_variant=0.3)
    trexflow.run(config)
    assert len(list(Path(".trexflow/receipts").glob("components-*"))) == 2
