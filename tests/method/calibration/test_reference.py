"""The answers of the R package TRexSelector 1.0.0 on fixed inputs and given dummies."""

import json
from pathlib import Path

import numpy as np
import pytest
from reference.inputs import inputs

import trexflow

CASES = json.loads((Path(__file__).parent / "reference" / "cases.json").read_text())


@pytest.mark.parametrize("memory", ["1GB", pytest.param("1MB", marks=pytest.mark.long)])
@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_matches_r(case, memory):
    X, y, dummies = inputs(case)
    keys = ("fdr", "experiments", "max_dummy_factor", "solver", "dependence")
    settings = {key: case[key] for key in keys}
    if case["dependence"] in ("ar1", "equi"):
        settings["correlation"] = case["rho"]
    result = trexflow.select(X, y, dummies=dummies, patience=None, memory=memory, **settings)
    expected = case["expected"]
    assert result.selected.tolist() == expected["selected"]
    assert (result.num_dummies, result.t_stop) == (expected["num_dummies"], expected["t_stop"])
    np.testing.assert_allclose(result.fdp_hat, expected["fdp_hat"], rtol=0, atol=1e-9)
