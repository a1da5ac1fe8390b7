"""Sends SIGKILL to real runs at random moments, and checks that no work is lost or doubled.

python tests/soak.py [--kills 200] [--seed 0]
"""

import argparse
import json
import os
import random
import subprocess
import tempfile
import time

from commands import as_json, config, finish, spawn, sql

STRATEGIES = ("s1", "s2", "iid", "lazy")


def rows(run_id):
    return sql(
        "SELECT num_dummies, t, k, steps FROM experiments WHERE run_id = :id ORDER BY 1, 2, 3",
        id=run_id,
    )


def torment(dummies, seed, rng):
    """Kill one run until it finishes. Returns the number of kills."""
    path = config(
        data={"simulate": {"n": 100, "p": 12_000, "snr": 10, "active": 5, "seed": seed}},
        selector={"dummies": dummies, "fdr": 0.6, "experiments": 6, "max_t": 10, "seed": seed}
        | {"solver": rng.choice(["lar", "greedy"])},
    )
    kills, seen, command = 0, [], ("run", path)
    earlier = len(as_json("list"))
    while True:
        memory = rng.choice(["1MB", "2MB", "3MB"])
        process = spawn(
            *command,
            "--json",
            "--set",
            f"compute.memory={memory}",
            "--set",
            f"compute.threads={rng.choice([1, 2])}",
        )
        first_line = process.stderr.readline() if rng.random() < 0.85 else ""  # past the imports
        try:
            process.wait(rng.uniform(0, 0.4 if first_line else 0.9) * (1 + kills // 12))
            result = json.loads(finish(process)[0])
            break
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()
            kills += process.returncode != 0
        if len(runs := as_json("list")) > earlier:
            assert runs[0]["status"] in ("interrupted", "finished")
            command, now = ("resume", runs[0]["run_id"]), rows(runs[0]["run_id"])
            assert set(seen) <= set(now), "a row was lost"
            seen = now
    clean = as_json("run", path, "--store", "clean")
    assert result["result_digest"] == clean["result_digest"]
    assert len(rows(result["run_id"])) == clean["experiment_rows"]
    assert as_json("verify", result["run_id"])["verified"]
    return kills


def soak(wanted, seed):
    rng, kills, runs = random.Random(seed), dict.fromkeys(STRATEGIES, 0), 0
    while sum(kills.values()) < wanted:
        dummies = min(kills, key=kills.get)
        kills[dummies] += torment(dummies, seed + runs, rng)
        runs += 1
    return runs, kills


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments, start = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        runs, kills = soak(arguments.kills, arguments.seed)
    print(
        f"{runs} runs survived {sum(kills.values())} kills {kills} "
        f"in {time.monotonic() - start:.0f} s"
    )
