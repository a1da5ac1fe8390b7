"""Each variable's own test, beside PLINK's and beside least squares by hand."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohort import AGE, IDS, G, N, Y, bed, columns, frame, write
from commands import bed_data, plink, refusal, run, trexflow
from helpers import families
from scipy import stats


def exported(path="tests.tsv"):
    trexflow("export", "last", "--associations", "-o", path)
    return (
        pd.read_parquet(path)
        if "parquet" in path
        else pd.read_csv(path, sep="," if "csv" in path else "\t")
    )


@pytest.mark.parametrize("compiled", [False, True])
def test_genotypes_agree_with_plink(compiled, monkeypatch):
    if compiled:
        monkeypatch.setattr("trexflow.compute.tuning.WORTH_COMPILING", 0)
    columns("c.txt", FID=IDS[7:], IID=IDS[7:], age=AGE[7:])
    run(bed() | {"covariates": "c.txt"})
    ours = exported()
    plink(
        "--covar",
        "c.txt",
        "--covar-variance-standardize",
        "--glm",
        "hide-covar",
        "omit-ref",
        "cols=+a1freq",
        "--out",
        "p",
    )
    theirs = pd.read_csv("p.PHENO1.glm.linear", sep="\t")
    assert " ".join(ours.columns[:8]) == (
        "chromosome base_pair_location effect_allele other_allele beta standard_error "
        "effect_allele_frequency p_value"
    )
    assert (
        ours[["name", "base_pair_location", "effect_allele", "n"]].values.tolist()
        == theirs[["ID", "POS", "A1", "OBS_CT"]].values.tolist()
    )
    np.testing.assert_allclose(ours.iloc[:, 4:8], theirs[["BETA", "SE", "A1_FREQ", "P"]], rtol=2e-5)
    trexflow("export", "last", "--figure", "qq", "-o", "qq.svg")
    inflation = np.median(stats.chi2.isf(theirs["P"], 1)) / stats.chi2.isf(0.5, 1)
    assert float(re.search(r"λ = ([\d.]+)", Path("qq.svg").read_text())[1]) == pytest.approx(
        inflation, abs=0.01
    )


def test_the_mixed_models_tests_are_generalised_least_squares():
    X, y = families(n=100, p=150)
    covariate = np.sin(np.arange(100))
    np.save("c.npy", covariate)
    h = run(bed_data(X, y) | {"relatedness": True, "covariates": "c.npy"})["heritability"]
    Z = (X - X.mean(axis=0)) / np.sqrt(X.mean(axis=0) * (1 - X.mean(axis=0) / 2))
    kinship = Z @ Z.T * 100 / (Z**2).sum()
    whitening = np.linalg.inv(np.linalg.cholesky(h * kinship + (1 - h) * np.eye(100)))
    ours = exported()
    assert h > 0.2
    for j in (0, 7, 149):
        design = whitening @ np.column_stack([X[:, j], covariate, np.ones(100)])
        (beta, *_), (rss,), *_ = np.linalg.lstsq(design, whitening @ y)
        error = np.sqrt(rss / 97 * np.linalg.inv(design.T @ design)[0, 0])
        expected = [beta, error, 2 * stats.t.sf(abs(beta / error), 97)]
        assert ours.loc[j, ["beta", "standard_error", "p_value"]].tolist() == pytest.approx(
            expected, rel=1e-5
        )


@pytest.mark.parametrize("path", ["t.csv", "t.tsv.gz", "t.parquet"])
@pytest.mark.long
def test_a_table_with_a_variable_that_is_left_out_and_one_beyond_any_float(path):
    frame(v0=1, v1=1e6 + Y + np.sin(np.arange(N)) / 1000, y=Y).to_csv("x.csv")
    run({"x": "x.csv", "y": {"column": "y"}})
    ours, line = exported(path).set_index("name"), stats.linregress(G[:, 3], Y)
    assert ours.index[0] == "v1"
    assert ours.loc["v3"].tolist()[:3] == pytest.approx(
        [line.slope, line.stderr, line.pvalue], rel=1e-6
    )
    t = ours["beta"].iloc[0] / ours["standard_error"].iloc[0]
    tail = np.log(2) + stats.t.logpdf(t, N - 2) + np.log((N - 2 + t**2) / ((N - 2) * t))
    assert ours["neg_log_10_p_value"].iloc[0] == pytest.approx(-tail / np.log(10), abs=0.01)
    assert ours["neg_log_10_p_value"].iloc[0] > 330
    assert ".tsv.gz" in refusal("export", "last", "--associations", "-o", "t.xlsx")


def test_chromosomes_and_names_as_gwas_ssf_has_them():
    bed()
    write(
        "g.bim",
        *(
            [("chr1", "chrX", "MT")[j // 10], f"rs{j}" if j else "a", 0, j, "A", "G"]
            for j in range(30)
        ),
    )
    run({"x": "g.bed"})
    ours = exported()
    assert ours["chromosome"].unique().tolist() == [1, 23, 25]
    assert ours[["base_pair_location", "rsid"]].isna().values[:2].tolist() == [
        [True, True],
        [False, False],
    ]
