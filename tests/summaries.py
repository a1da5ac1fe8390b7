"""A small study with its summary statistics, and a panel of other people."""

from pathlib import Path

import numpy as np
import pandas as pd
from commands import bed_data, config
from scipy import stats

N, PANEL, EACH = 4000, 400, 150
PLACES = [(chromosome, 2000 * (j + 1)) for chromosome in (1, 2, 23) for j in range(EACH)]
CAUSES = {33: 20, 95: -9, EACH + 64: 8}  # and their z-scores
SELECTOR = {"experiments": 6}


def genotypes(seed, n, kept=0.93):
    """Blocks of 15 variants in LD, whose frequencies are 0.2 or 0.7."""
    rng = np.random.default_rng(seed)
    frequencies = np.repeat(np.resize([0.2, 0.7], len(PLACES) // 15), 15)
    alleles = rng.random((2, n, len(PLACES))) < frequencies
    for j in np.flatnonzero(np.arange(len(PLACES)) % 15):
        alleles[..., j] = np.where(rng.random((2, n)) < kept, alleles[..., j - 1], alleles[..., j])
    return alleles.sum(axis=0).astype(float)


X, OTHERS = genotypes(1, N), genotypes(2, PANEL)
Y = stats.zscore(X[:, list(CAUSES)]) @ list(CAUSES.values()) / N**0.5
Y += np.random.default_rng(3).normal(size=N)


def statistics(X=X, y=Y):
    """In GWAS-SSF, for the allele that the panel counts."""
    r = stats.zscore(X).T @ stats.zscore(y) / len(y)
    beta, z = r * y.std() / X.std(axis=0), r * np.sqrt((len(y) - 2) / (1 - r**2))
    table = pd.DataFrame(PLACES, columns=["chromosome", "base_pair_location"])
    return table.assign(
        effect_allele="A",
        other_allele="G",
        beta=beta,
        standard_error=beta / z,
        effect_allele_frequency=X.mean(axis=0) / 2,
        p_value=2 * stats.norm.sf(np.abs(z)),
        rsid=[f"v{j}" for j in range(len(r))],
        n=len(y),
    )


def swapped(table, rows):
    """The same statistics, with these rows' for the other allele."""
    table = table.copy()
    alleles = ["effect_allele", "other_allele"]
    table.loc[rows, alleles] = table.loc[rows, alleles[::-1]].to_numpy()
    table.loc[rows, "beta"] *= -1
    table.loc[rows, "effect_allele_frequency"] = 1 - table.loc[rows, "effect_allele_frequency"]
    return table


def written(table=None, path="gwas.tsv", panel=OTHERS, sep="\t", data=(), **keys):
    """Returns a config's path. The panel is written unless it is there."""
    if not Path("g.bed").exists():
        bed_data(panel, np.zeros(len(panel)), PLACES)
    (statistics() if table is None else table).to_csv(path, sep=sep, index=False, na_rep="NA")
    summary = {"file": path} | keys
    return config(data={"x": "g.bed", "summary": summary} | dict(data), selector=SELECTOR)


def sets(result):
    return [[member["index"] for member in signal["members"]] for signal in result["signals"]]


def assert_finds_the_causes(result):
    assert sorted(sorted(set(CAUSES) & set(own)) for own in sets(result)) == [[j] for j in CAUSES]


def losses(result):
    rows = (row for row in result["left_out"] if row["kind"] == "statistic")
    return {row["reason"]: row["count"] for row in rows}
