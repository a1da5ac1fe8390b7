"""A small cohort with a known answer, and ways to write it as users' programs do."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import QUICK, bed_data, config, names, refusal

import trexflow

N, P = 120, 30
_rng = np.random.default_rng(4)
G = _rng.binomial(2, 0.4, (N, P)).astype(float)
AGE, SITE = _rng.normal(50, 8, N).round(1), np.arange(N) % 4
NOISE = _rng.normal(0, 0.4, N)
Y = (G[:, [3, 11, 20]].sum(axis=1) - 2.4 + NOISE).round(3)
IDS, VARIANTS = [f"s{i}" for i in range(N)], [f"v{j}" for j in range(P)]
SITES = np.eye(4)[SITE]
PHENO = {"file": "pheno.txt", "column": "trait"}


def write(path, *rows, separator="\t"):
    Path(path).write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return path


def columns(path, header=True, **named):
    """In a shuffled order if it has a header, so that matching by position shows."""
    frame = pd.DataFrame(named)
    frame = frame.sample(frac=1, random_state=0) if header else frame
    frame.to_csv(path, sep="\t", index=False, header=header, na_rep="NA")
    return path


def bed(ids=IDS, fids=None, y=Y):
    bed_data(G, y)
    write("g.fam", *zip(fids or ids, ids, [0] * N, [0] * N, [1] * N, y, strict=True))
    return {"x": "g.bed"}


def vcf(cell, fields="GT", declared=(("GT", "String"),), ids=IDS, alt="A", chromosome=1):
    header = [
        [f'##FORMAT=<ID={name},Number=.,Type={kind},Description="">'] for name, kind in declared
    ]
    top = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *ids]
    rows = [
        [
            chromosome,
            j + 1,
            name,
            "G",
            alt,
            ".",
            ".",
            ".",
            fields,
            *(cell(i, int(G[i, j])) for i in range(N)),
        ]
        for j, name in enumerate(VARIANTS)
    ]
    return {"x": write("g.vcf", ["##fileformat=VCFv4.2"], *header, top, *rows)}


def call(_, count):
    return ("0/0", "0/1", "1/1")[count]


def frame(**more):
    return pd.DataFrame(G, pd.Index(IDS, name="id"), VARIANTS).assign(**more)


def assert_right(result, X=G, y=Y, covariates=None, variants=VARIANTS):
    """The same as the arrays give."""
    expected = trexflow.select(X, y, covariates=covariates, **QUICK)
    assert (result["n"], result["p"]) == X.shape
    assert result["result_digest"] == expected.result_digest
    assert names(result) == [variants[j] for j in expected.selected] != []
    effects = [variable["effect"] for variable in result["selected"]]
    assert effects == pytest.approx([variable.effect for variable in expected.variables], rel=1e-3)


def refused(data):
    """The message, which `plan` and `run` must share."""
    message = refusal("plan", config(data=data))
    assert refusal("run", "config.yaml") == message
    return message
