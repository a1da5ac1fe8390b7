"""A run checks the outcome, covariates and blocks that it is given, whoever wrote the config."""

import numpy as np
import pytest
from cohort import AGE, IDS, SITE, N, Y, bed, columns, frame, refused, write
from commands import run

import trexflow

_rng = np.random.default_rng(2)
TIME, DIED = (_rng.exponential(size=N) * np.exp(-Y) + 0.01).round(3), _rng.random(N) < 0.5
SURVIVAL = {"file": "y.tsv", "time": "time", "event": "status"}
GREEDY = {"solver": "greedy", "fdr": 0.1, "experiments": 20, "max_dummy_factor": 10, "max_t": None}


def warnings(data):
    return " ".join(run(bed() | data)["warnings"])


@pytest.mark.long
def test_samples_left_out_that_are_nearly_all_of_one_kind():
    status = np.where(DIED, "Dead", "Alive")
    columns("y.tsv", id=IDS, time=np.where(DIED & (AGE < 58), np.nan, TIME), status=status)
    assert "have status Dead" in warnings({"y": SURVIVAL})
    columns("y.tsv", id=IDS, time=np.where(AGE < 50, np.nan, TIME), status=status)
    assert "have status" not in warnings({"y": SURVIVAL})
    # Version 3 drops a weak signal here, and so warns of what `lar` selected.
    assert not run(bed() | {"y": SURVIVAL}, version=2)["warnings"]
    covariates = columns(
        "c.tsv", id=IDS, lab=np.array([*"ABCD"])[SITE], age=np.where(SITE == 2, np.nan, AGE)
    )
    assert "30 samples with no age, 30 have lab C" in warnings({"covariates": covariates})


@pytest.mark.parametrize(("shifts", "is_warned"), [([0, 3, -1, 2], True), ([0, 1, 2, 3], False)])
@pytest.mark.long
def test_a_covariate_of_few_whole_numbers_that_acts_as_a_factor(shifts, is_warned):
    data = {"y": columns("y.tsv", id=IDS, y=Y + np.array(shifts)[SITE])}
    covariates = {"file": columns("c.tsv", id=IDS, run=SITE)}
    assert ("`categorical`" in warnings(data | {"covariates": covariates})) == is_warned
    assert not warnings(data | {"covariates": covariates | {"categorical": ["run"]}})


@pytest.mark.filterwarnings("ignore::trexflow.TrexflowWarning")
def test_a_subjects_repeated_rows_do_not_make_its_age_a_factor():
    rng, subjects = np.random.default_rng(0), np.arange(40).repeat(10)
    age, y = rng.integers(20, 40, 40)[subjects], rng.standard_normal(40)[subjects]
    X, y = rng.standard_normal((400, 20)), y + 0.5 * rng.standard_normal(400)
    for blocks in (None, subjects):
        result = trexflow.select(X, y, covariates=age, blocks=blocks, experiments=4)
        assert ("no straight line" in " ".join(result.warnings)) == (blocks is None)


@pytest.mark.parametrize("blocks", [{}, {"blocks": {"file": "y.tsv", "column": "id"}}])
def test_rows_of_intervals_are_refused_whatever_their_names(blocks):
    starts, stops = [*TIME * 0, *TIME / 2], [*TIME / 2, *TIME]
    columns("y.tsv", id=IDS * 2, since=starts, time=stops, status=[0] * N + [*DIED * 1])
    assert "(start, stop] intervals, in 'since' and 'time'" in refused(
        bed() | {"y": SURVIVAL} | blocks
    )


def test_delayed_entry_is_warned_of():
    columns("y.tsv", id=IDS, entry=TIME / 2, time=TIME, status=DIED * 1)
    assert "Delayed entry" in warnings({"y": SURVIVAL})


@pytest.mark.parametrize("placeholder", ["[Not Available]", "'--", "Unknown", "not reported"])
@pytest.mark.long
def test_a_placeholder_is_no_status_and_no_age(placeholder):
    status = np.where(SITE == 0, placeholder, np.where(DIED, "1:DECEASED", "0:LIVING"))
    ages = np.where(np.arange(N) == 1, placeholder, AGE.astype(str))
    columns("y.tsv", id=IDS, time=TIME, status=status, age=ages)
    for case in ({}, {"case": "1:DECEASED"}):
        assert run(bed() | {"y": SURVIVAL | case, "covariates": "y.tsv"})["n"] == 89


def test_a_dash_beside_a_plus_is_a_label():
    columns("y.tsv", id=IDS, er=np.array(["-", "+", "++", "++"])[SITE])
    assert run(bed() | {"y": {"file": "y.tsv", "case": "++"}})["n"] == N


@pytest.mark.parametrize("none", ["-", "---"])
@pytest.mark.long
def test_variables_with_no_gene_stand_alone(none):
    write("genes.tsv", *([f"v{j}", "GENE" if j == 20 else none] for j in range(30)))
    groups = run(bed() | {"groups": "genes.tsv"}, **GREEDY)["groups"]
    assert {group["name"] for group in groups} >= {"v3", "v11", "GENE"}


@pytest.mark.parametrize("chromosome", ["UNKNOWN", "chrUn", "Chr00"])
@pytest.mark.long
def test_unplaced_markers_are_no_locus(chromosome):
    data = bed()
    write("g.bim", *([chromosome, f"v{j}", 0, j + 1, "A", "G"] for j in range(30)))
    assert {group["name"] for group in run(data, **GREEDY)["groups"]} >= {"v3", "v11", "v20"}


def test_a_first_column_of_two_labels_is_no_id():
    frame(y=Y).set_axis(np.where(DIED, "yes", "no")).to_csv("x.csv", index_label="treated")
    data = {"x": "x.csv", "y": {"column": "y"}}
    assert "a variable with two labels, name it in data.covariates" in refused(data)
    assert run(data | {"covariates": {"columns": ["treated"]}})["n"] == N
