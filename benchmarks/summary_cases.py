"""The benchmark's case with summary statistics."""

import gzip
import json
import os
import shutil
import time

from cis_cases import SAMPLES, SPACING, write_genome
from harness import Problem, elsewhere, median_of, row, times

VARIANTS, LOCI, STUDY = 5_000_000, 1000, 500_000
_AT_ONCE = 5000  # variants
_IN_LD = 0.25  # in the panel; any less is chance, which the study doesn't share


def _write_study(folder):
    """A GWAS-SSF file. Each locus has one to three causes, with z from 6 to 30. Returns those."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv
    from scipy import stats

    each, rng, causes = write_genome(folder, VARIANTS), np.random.default_rng(2), []
    records = np.memmap(folder / "x.bed", np.uint8, "r", 3, (VARIANTS, SAMPLES // 4))
    of_byte = np.float32([2, 0, 1, 0])[np.arange(256)[:, None] >> np.array([0, 2, 4, 6]) & 3]
    with gzip.open(folder / "study.tsv.gz", "wb", 4) as file:
        for start in range(0, VARIANTS, _AT_ONCE):
            counts = of_byte.take(records[start : start + _AT_ONCE], 0).reshape(-1, SAMPLES)
            frequencies = counts.mean(axis=1) / 2
            counts -= 2 * frequencies[:, None]
            counts /= (lengths := np.sqrt(np.vecdot(counts, counts)))[:, None]
            z = counts @ rng.standard_normal(SAMPLES, np.float32)
            assert VARIANTS // _AT_ONCE == LOCI
            for cause in _AT_ONCE // 2 + rng.choice(200, rng.integers(1, 4), replace=False):
                r = counts @ counts[cause]
                z += np.where(np.abs(r) > _IN_LD, r, 0) * rng.choice([-6, 6]) * 5 ** rng.random()
                causes.append(start + int(cause))
            ids, errors = start + np.arange(_AT_ONCE), (SAMPLES / STUDY) ** 0.5 / lengths
            columns = {
                "chromosome": 1 + ids // each,
                "base_pair_location": SPACING * (1 + ids % each),
                "effect_allele": ["A"] * _AT_ONCE,
                "other_allele": ["G"] * _AT_ONCE,
                "beta": (z * errors).astype(float).round(7),
                "standard_error": errors.astype(float).round(7),
                "effect_allele_frequency": frequencies.astype(float).round(4),
                "p_value": [
                    f"{p:.4g}" for p in (2 * stats.norm.sf(np.abs(z.astype(float)))).tolist()
                ],
                "rsid": [f"rs{j}" for j in ids.tolist()],
                "n": np.full(_AT_ONCE, STUDY),
            }
            file.write(("\t".join(columns) + "\n").encode() * (start == 0))
            options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
            csv.write_csv(pa.table(columns), file, options)
    return causes


def _read_by_pyarrow(path):
    from pyarrow import csv

    start = time.perf_counter()
    assert len(csv.read_csv(path, parse_options=csv.ParseOptions(delimiter="\t"))) == VARIANTS
    return time.perf_counter() - start


def summaries(shop, arguments):
    data = {"x": "x.bed", "summary": "study.tsv.gz"}
    with Problem(arguments.scratch or ".", 1, data, _write_study) as problem:
        problem.config.write_text(json.dumps({"data": data}))
        row("the import of the panel", "", problem.command("import", "data.summary=null"), "")
        imported, runs, reads = shutil.move(problem.store, problem.folder / "imported"), [], []
        for _ in range(shop.repeats):
            shutil.rmtree(problem.store, ignore_errors=True)
            shutil.copytree(imported, problem.store, copy_function=os.link)
            runs.append(problem.command("run"))
            reads.append(elsewhere(_read_by_pyarrow, problem.folder / "study.tsv.gz"))
        result = median_of(runs)
        ratio = times(result, sorted(reads)[len(reads) // 2], "pyarrow's read")
        found = f"{len(result.output['groups']):,} loci; {len(problem.true):,} causes"
        row("a run, from the gzipped file", ratio, result, f"{found}; {result.found}")


SUMMARY_CASES = [summaries]
