"""Covariates as people record them: dates, and categories with slips. And arrays' extra columns."""

import numpy as np
import pandas as pd
import pytest
from cohort import (
    IDS,
    PHENO,
    SITE,
    SITES,
    VARIANTS,
    G,
    N,
    Y,
    assert_right,
    bed,
    columns,
    refused,
    write,
)
from commands import long, run

DAYS = np.arange(N) * 37 % 400


def with_covariate(cells, **keys):
    return bed() | {"covariates": {"file": columns("c.txt", id=IDS, drawn=cells), **keys}}


def dates(days, form):
    return (pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")).strftime(form)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", *long("%Y-%m-%d 08:30:00", "%d.%m.%Y", "%m/%d/%y", "%d%b%Y")]
)
def test_a_date_is_a_number_of_days(form):
    assert_right(run(with_covariate(dates(DAYS, form))), covariates=DAYS)


def test_a_few_dates_are_batches_unless_they_are_listed_as_numbers():
    cells = dates(SITE**2, "%Y-%m-%d")
    result = run(with_covariate(cells))
    assert_right(result, covariates=SITES)
    assert "drawn is a date" in " ".join(result["notes"])
    assert_right(run(with_covariate(cells, numeric="drawn")), covariates=SITE**2)


def test_a_date_with_two_readings_or_none_is_refused():
    cells = [f"{1 + i % 12}/{1 + i // 12}/2020" for i in range(N)]
    assert "whether the day or the month comes first" in refused(with_covariate(cells))
    cells = ["2020-02-31", *dates(DAYS, "%Y-%m-%d")[1:]]
    assert "'2020-02-31' isn't a date like the others" in refused(with_covariate(cells))


def test_a_slip_in_a_category_is_a_warning():
    cells = np.array(["North", "East", "ER+", "ER-"], object)[SITE]
    assert run(with_covariate(cells))["warnings"] == run(bed())["warnings"]
    cells[4] = "North."
    result = run(with_covariate(cells))
    assert_right(result, covariates=SITES)
    assert "spaces or punctuation" in result["warnings"][0]
    cells[4] = "Norht"
    assert "'Norht' and 'North'" in run(with_covariate(cells))["warnings"][0]


@pytest.mark.parametrize(
    "names",
    [
        ("{}", "Detection Pval"),
        ("{}.AVG_Signal", "{}.Detection Pval", "{}.BEAD_STDERR"),
        ("{}", "{}_pval"),
    ],
)
@pytest.mark.long
def test_the_columns_beside_each_sample_of_an_array_are_ignored(names):
    header = [name.format(sample) for sample in IDS for name in names]
    rows = (
        [v, *(c for g in G[:, j] for c in (g, 0.01, 7)[: len(names)])]
        for j, v in enumerate(VARIANTS)
    )
    columns("pheno.txt", id=IDS, trait=Y)
    assert_right(
        run({"x": write("x.txt", ["ID_REF", *header], *rows), "variables": "rows", "y": PHENO})
    )
