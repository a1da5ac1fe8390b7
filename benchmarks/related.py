"""The table of docs/guarantees.md on families. Each cohort's trials are the traits of one study.

Causes and background are on the odd chromosomes. So twice the signals on the even ones, over all
signals, is the false discovery proportion.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from designs import scaled
from harness import timed
from pedigrees import Kind, Trait, write_cohort
from real_traits import print_header, print_row, with_error

VARIANTS = 50_000
COHORTS = {
    "half are sibling pairs": ([Kind(2500, 2), Kind(5000, 1)], Trait()),
    "families of four": ([Kind(2500, 4)], Trait()),
    "a herd, 25 to a sire": ([Kind(400, 25, same_mother=False)], Trait(home=0)),
    "families of four, in two populations": (
        [Kind(1250, 4), Kind(1250, 4, population=1)],
        Trait(population=0.05),
    ),
    "families of four, 10% cases": ([Kind(2500, 4)], Trait(cases=0.1)),
}
_COLUMNS = "cohort", "trials", "FDR", "power", "found", "families", "warned"


def on_null_chromosomes(signals):
    return sum(signal["chromosome"][-1] in "02468" for signal in signals)


def causes_found(signals, causes):
    return len(
        {member["index"] for signal in signals for member in signal["members"]} & set(causes)
    )


def _study(name, folder, data, causes, counted="signals"):
    config = {
        "data": {"y": {"file": "traits.txt"}, "relatedness": True} | data,
        "selector": {"solver": "greedy", "dummies": "lazy"},
        "compute": {"memory": "4GB"},
        "study": {"responses": "all"},
    }
    (path := folder / "config.yaml").write_text(json.dumps(config))
    command = "-m", "trexflow", "study", path, "--store", folder / "store", "--json"
    results = timed(sys.executable, *command).output["responses"]
    signals = [result["signals"] for result in results]
    found = [result[counted] for result in results]
    fdp = [2 * on_null_chromosomes(each) / max(len(each), 1) for each in found]
    power = [causes_found(*each) / len(each[1]) for each in zip(signals, causes, strict=True)]
    families = f"{results[0]['families']['count']:,}" if results[0]["families"] else ""
    warned = np.mean([bool(result["warnings"]) for result in results])
    rates = with_error(fdp), with_error(power), f"{np.mean(list(map(len, found))):.1f}"
    print_row(name, len(results), *rates, families, f"{warned:.0%}")


def families(folder, pool, trials=30, cohorts=COHORTS):
    print_header(*_COLUMNS)
    for name in cohorts:
        kinds, trait = COHORTS[name]
        count = 5 * trials if trait.cases else trials  # with few signals, the FDP varies widely
        with tempfile.TemporaryDirectory() as scratch:
            causes = write_cohort(Path(scratch), kinds, VARIANTS, trait, count)
            _study(name, Path(scratch), {"x": "x.bed"}, causes)


def _plant_traits(stem, folder, trials):
    """Write traits.txt, and return the causes. Ten explain 25% of y, and a background 30%."""
    samples, variants = (stem.with_suffix(e).read_text().splitlines() for e in (".fam", ".bim"))
    records = np.fromfile(stem.with_suffix(".bed"), np.uint8, offset=3).reshape(len(variants), -1)
    codes = (records[:, :, None] >> np.array([0, 2, 4, 6], np.uint8) & 3).reshape(len(variants), -1)
    counts = np.array([2, 1, 1, 0], np.float32)[codes[:, : len(samples)]]
    is_odd = np.array([line.split()[0][-1] in "13579" for line in variants])
    usable = np.flatnonzero(is_odd & (np.abs(counts.mean(axis=1) - 1) < 0.98))
    Z, rng, causes, traits = scaled(counts[usable].T), np.random.default_rng(0), [], []
    for _ in range(trials):
        own = rng.choice(len(usable), 10, replace=False)
        y = scaled(Z[:, own] @ rng.choice([-1, 1], 10)) * 0.25**0.5
        y += scaled(Z @ rng.standard_normal(len(usable))) * 0.3**0.5
        traits.append(y + rng.standard_normal(len(y)) * 0.45**0.5)
        causes.append(usable[own].tolist())
    with (folder / "traits.txt").open("w") as file:
        print("FID IID", *(f"t{t + 1}" for t in range(trials)), file=file)
        for line, row in zip(samples, np.transpose(traits), strict=True):
            print(*line.split()[:2], *row.round(6), file=file)
    return causes


def mice_in_families(folder, pool, trials=40, ranks=(None, 200, 20)):
    print_header(*_COLUMNS)
    stem = (folder / "mouse_hs1940").resolve()
    with tempfile.TemporaryDirectory() as scratch:
        causes = _plant_traits(stem, Path(scratch), trials)
        for rank in ranks:
            data = {"x": f"{stem}.bed", "filter": {"maf": 0.01}, "relatedness_rank": rank}
            model = f"families and {rank} components" if rank else "the exact model"
            _study(f"the mice, with {model}", Path(scratch), data, causes)


def loco(folder, pool, trials=30, cohorts=("gough", "mouse_hs1940", "families")):
    """Here the FDR is of loci."""
    print_header(*_COLUMNS)
    for name in cohorts:
        with tempfile.TemporaryDirectory() as scratch:
            if name == "families":
                name, data = "families of four, in two populations", {"x": "x.bed"}
                kinds, trait = COHORTS[name]
                causes = write_cohort(Path(scratch), kinds, VARIANTS, trait, trials)
            else:
                stem = (folder / name).resolve()
                data = {"x": f"{stem}.bed", "filter": {"maf": 0.01}}
                causes = _plant_traits(stem, Path(scratch), trials)
            _study(name, Path(scratch), data | {"relatedness": "loco"}, causes, "groups")
