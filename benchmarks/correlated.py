"""The last table of docs/guarantees.md: `lar` with pruning and with each dependence rule.

python benchmarks/correlated.py path/to/mouse_hs1940.bed
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import timed

PRUNED = {"prune": {"r": 0.7}}
RULES = ("ar1", "equi", "neighbours", "tree")


def write_autoregressive(path, rho, n=300, p=1000):
    X = np.random.default_rng(0).standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    np.save(path, X)
    return str(path)


def cases(mice, folder):
    """(data's name, option's name, data, selector, trials, SNR)"""
    pruned = {"x": mice} | PRUNED
    yield "mice", "pruned at 0.7", pruned, {}, 50, 0.3
    yield "mice", "none", {"x": mice}, {}, 20, 0.3
    yield "mice", "pruned at 0.3", {"x": mice, "prune": {"r": 0.3}}, {}, 20, 0.3
    for rule in RULES:
        yield "mice", f"pruned at 0.7, `{rule}`", pruned, {"dependence": rule}, 20, 0.3
    data = {"x": write_autoregressive(folder / "ar1.npy", 0.8)}
    yield "AR(1)", "none", data, {}, 50, 2
    yield "AR(1)", "pruned at 0.7", data | PRUNED, {}, 50, 2
    for rule in RULES:
        yield "AR(1)", f"`{rule}`", data, {"dependence": rule}, 50, 2
    yield "independent", "none", {"x": write_autoregressive(folder / "iid.npy", 0)}, {}, 100, 2


def main(mice):
    print("| data | option | trials | selected: FDR (SE) | power | confirmed: FDR (SE) | power |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch) / "config.yaml"
        for name, option, data, selector, trials, snr in cases(mice, Path(scratch)):
            plan = {"trials": trials, "snr": snr, "version": 1}
            config.write_text(json.dumps({"data": data, "selector": selector, "check": plan}))
            command = ("-m", "trexflow", "check", config, "--store", f"{scratch}/store", "--json")
            result = timed(sys.executable, *command).output
            rates = (
                "{fdr:.2f} ({fdr_se:.2f}) | {power:.2f}".format(**result[kind])
                for kind in ("selected", "confirmed")
            )
            print(f"| {name} | {option} | {trials} | {' | '.join(rates)} |", flush=True)


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).absolute()))
