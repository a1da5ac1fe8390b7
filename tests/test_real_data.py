"""Real data, against what was published, and what other T-Rex packages select there.

Their dummies are other random numbers, so the selections agree closely but not exactly.
"""

from pathlib import Path

import pandas as pd
import pytest
from commands import as_json, config, names
from method.responses.test_cox import in_r
from test_docs import DATA


def assert_nearly(selected, theirs):
    assert len(theirs - set(selected)) <= 2
    assert len(set(selected) - theirs) <= 2


@pytest.mark.skipif(not (DATA / "riboflavin.csv").exists(), reason="set TREXFLOW_TEST_DATA")
@pytest.mark.long
def test_riboflavin_gives_the_genes_that_r_selects():
    """TRexSelector 1.0.0 selected these with each of three seeds."""
    in_r = "LYSC SPOIISA XHLA XKDS XTRA YCGN YCKE YDAR YDDK YHCL YOAB YXLD"
    data = {"x": str(DATA / "riboflavin.csv"), "y": {"column": "y"}}
    result = as_json("run", config(data=data, selector={"fdr": 0.2}))
    assert_nearly(names(result), {f"{gene}_at" for gene in in_r.split()})


@pytest.mark.skipif(not (DATA / "mouse_hs1940.bed").exists(), reason="set TREXFLOW_TEST_DATA")
@pytest.mark.long
def test_the_mice_give_the_variants_that_trexselector_selects():
    """Of every 60th, trexselector 0.6.18 selected these with three seeds, at L = p and T = 1."""
    theirs = """
        rs3683945 rs13476234 UT_2_12.071809 rs6247544 rs13477105 rs3674983 rs6177460 rs3686234
        rs6324470 rs13478300 rs13478546 mhcCD8b4 rs3671969 rs3673730 rs13479190 rs13479338 rs3673653
        rs13479690 rs3663761 rs3696786 rs6409725 rs13480141 rs13480204 rs3712219 mCV23854739
        rs3023258 rs3714311 gnf11.092.984 rs13481435 rs3700164 rs13482067 rs6399023 rs6360386
        rs13482362 rs4164241 CEL-17_12736614 mhcTAP118 rs3727008 rs13483108 rs13483138 rs13483448
        mCV23069037
    """
    variants = [line.split()[1] for line in (DATA / "mouse_hs1940.bim").read_text().splitlines()]
    Path("some.txt").write_text("\n".join(variants[::60]))
    data = {"x": str(DATA / "mouse_hs1940.bed"), "filter": {"extract": "some.txt"}}
    result = as_json(
        "run", config(data=data, selector={"fdr": 0.05, "dummy_factor": 1, "max_t": 1})
    )
    assert_nearly(names(result), set(theirs.split()))


@pytest.mark.skipif(not (DATA / "hyper.csv.gz").exists(), reason="set TREXFLOW_TEST_DATA")
def test_the_cross_gives_its_published_effects_on_chromosomes_1_and_4():
    """Sugiyama et al. (2001). Most markers were typed only in the mice with an extreme y."""
    data = {"x": str(DATA / "hyper.csv.gz"), "y": {"column": "y"}, "missing": "mean"}
    signals = as_json("run", config(data=data, selector={"solver": "greedy"}))["signals"]
    assert [(s["name"][:3], s["resolved"]) for s in signals] == [("D4M", True), ("D1M", True)]


@pytest.mark.skipif(not (DATA / "nki70.csv.gz").exists(), reason="set TREXFLOW_TEST_DATA")
@pytest.mark.long
def test_the_breast_cancers_hazard_ratios_are_those_of_coxph():
    table, clinical = pd.read_csv(DATA / "nki70.csv.gz"), ["Diam", "N", "ER", "Grade", "Age"]
    data = {"x": str(DATA / "nki70.csv.gz"), "y": {"time": "time", "event": "event"}}
    data["covariates"] = {"columns": clinical}
    signals = as_json("run", config(data=data, selector={"solver": "greedy", "fdr": 0.5}))[
        "signals"
    ]
    leads = [signal["name"] for signal in signals]
    columns = pd.get_dummies(table[leads + clinical], drop_first=True, dtype=float)
    named = {f"x{j}": values for j, values in enumerate(columns.to_numpy().T)}
    fit = "summary(coxph(Surv(time, event) ~ ., d))$conf.int"
    expected = in_r({"time": table["time"], "event": table["event"]} | named, fit)
    found = [[s[f"hazard_ratio{end}"] for end in ("", "_low", "_high")] for s in signals]
    assert found
    assert found == pytest.approx(expected[: len(leads), [0, 2, 3]], rel=1e-6)


@pytest.mark.skipif(not (DATA / "srbct.csv.gz").exists(), reason="set TREXFLOW_TEST_DATA")
@pytest.mark.long
def test_renaming_the_tumours_classes_changes_no_lead():
    table, found = pd.read_csv(DATA / "srbct.csv.gz"), []
    for labels in ([1, 2, 3, 4], [3, 1, 4, 2], ["EWS", "BL", "NB", "RMS"]):
        table.assign(y=[labels[code - 1] for code in table["y"]]).to_csv("x.csv", index=False)
        data = {"x": "x.csv", "y": {"column": "y", "categorical": True}}
        study = as_json("study", config(data=data, selector={"solver": "greedy"}))
        leads = {r["response"]: [s["name"] for s in r["signals"]] for r in study["responses"]}
        found.append([leads[str(label)] for label in labels])
    assert all(found[0])
    assert found[0] == found[1] == found[2]
