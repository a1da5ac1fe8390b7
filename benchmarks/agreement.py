"""trexflow beside GEMMA and PLINK 2 on real mice (Debian: gemma, plink2).

python benchmarks/agreement.py DATA
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.feather
import yaml
from scipy.linalg import subspace_angles

import trexflow


def tool(command):
    subprocess.run(command.split(), check=True, capture_output=True)


def run(fdr=0.1, **data):
    config = {"data": {"x": "g.bed"} | data, "selector": {"solver": "greedy", "fdr": fdr}}
    Path("config.yaml").write_text(yaml.safe_dump(config))
    return trexflow.run("config.yaml")


def own_tests():
    tool(f"{sys.executable} -m trexflow export last --associations -o tests.tsv")
    return pd.read_csv("tests.tsv", sep="\t")


def plain_tests():
    run(filter={"maf": 0.01})
    tool("plink2 --bfile g --glm allow-no-covars")
    theirs = pd.read_csv("plink2.PHENO1.glm.linear", sep="\t")
    both = own_tests().merge(theirs, left_on="name", right_on="ID")
    gap = (both["p_value"] / both["P"] - 1).abs().max()
    print(f"{len(both):,} p-values differ from PLINK's by at most {gap:.0e} of their size")


def heritability():
    tool("gemma -bfile g -gk 2 -o g")
    tool("gemma -bfile g -k output/g.sXX.txt -lmm 1 -o g")
    theirs = re.search(
        r"pve estimate in the null model = (\S+)", Path("output/g.log.txt").read_text()
    )
    tests = pd.read_csv("output/g.assoc.txt", sep="\t")
    result = run(relatedness=True, filter={"maf": 0.01})
    print(f"h: {result.heritability:.3f}; GEMMA: {float(theirs[1]):.3f}")
    print("GEMMA has p < 1e-5 on chromosomes", *tests.query("p_wald < 1e-5")["chr"].unique())
    both = own_tests().merge(tests, left_on="name", right_on="rs")
    closeness = np.corrcoef(np.log(both[["p_value", "p_wald"]].values.T))[0, 1]
    print(f"the logarithms of {len(both):,} p-values correlate with GEMMA's at {closeness:.4f}")
    chromosomes = pd.read_csv("g.bim", sep=r"\s+", header=None)[0]
    for signal in result.signals:
        holds = " with rs3665150" * any(member.name == "rs3665150" for member in signal.members)
        size, chromosome = len(signal.members), chromosomes[signal.index]
        print(f"signal on {chromosome}: p = {signal.p_value:.0e}, a set of {size}{holds}")


def components():
    before = set(Path(".trexflow").glob("components/*/vectors-*"))
    run(pcs=10, filter={"maf": 0.01})
    (path,) = set(Path(".trexflow").glob("components/*/vectors-*")) - before
    tool("plink2 --bfile g --require-pheno --nonfounders --maf 0.01 --pca 10")
    ours = np.array(pyarrow.feather.read_table(path)["values"].to_pylist()).T
    theirs = pd.read_csv("plink2.eigenvec", sep="\t").iloc[:, 2:]
    print(
        f"10 components: the widest angle to PLINK's is {subspace_angles(ours, theirs).max():.0e}"
    )


def odds_ratio():
    """Cases that follow one variant and sex."""
    tool("plink2 --bfile g --snp rs3665150 --export A")
    mice = pd.read_csv("plink2.raw", sep="\t")
    noise = np.random.default_rng(0).logistic(size=len(mice))
    mice["case"] = 1 + (noise < 0.8 * mice.iloc[:, -1] + mice["SEX"] - 3.5)
    mice[["FID", "IID", "case", "SEX"]].to_csv("cases.txt", sep=" ", index=False)
    y, covariates = {"file": "cases.txt", "column": "case"}, {"file": "cases.txt", "columns": "SEX"}
    (signal,) = run(y=y, covariates=covariates).signals
    tool(
        "plink2 --bfile g --pheno cases.txt --pheno-name case --covar cases.txt --covar-name SEX "
        f"--glm hide-covar omit-ref --ci 0.95 --snp {signal.name}"
    )
    theirs = pd.read_csv("plink2.case.glm.logistic.hybrid", sep="\t").iloc[0]
    ours = signal.odds_ratio, signal.odds_ratio_low, signal.odds_ratio_high
    for name, figures in (("odds ratio", ours), ("PLINK's", (theirs.OR, theirs.L95, theirs.U95))):
        print("{}: {:.4f} ({:.4f} to {:.4f})".format(name, *figures))


def left_out(stem, chromosome=8):
    """The F2 mice's tests on one chromosome, beside GEMMA's with the kinship of the others."""
    variants = pd.read_csv(stem.with_suffix(".bim"), sep=r"\s+", header=None, dtype=str)
    is_own = variants[0] == str(chromosome)
    variants[~is_own][1].to_csv("others.txt", header=False, index=False)
    variants[is_own][1].to_csv("own.txt", header=False, index=False)
    samples = pd.read_csv(stem.with_suffix(".fam"), sep=r"\s+", header=None, dtype=str)
    traits = pd.read_csv(stem.with_suffix(".pheno"), sep="\t", dtype=str).set_index("IID")
    traits = traits.loc[samples[1]]
    samples[5] = traits["wk10"].tolist()
    samples.to_csv("f2.fam", sep=" ", header=False, index=False)
    Path("sex.txt").write_text("".join(f"1 {int(sex == 'M')}\n" for sex in traits["sex"]))
    for ending in (".bed", ".bim"):
        os.symlink(stem.with_suffix(ending), f"f2{ending}")
    tool("gemma -bfile f2 -snps others.txt -gk 2 -o f2")
    tool("gemma -bfile f2 -snps own.txt -c sex.txt -k output/f2.sXX.txt -lmm 1 -o f2")
    sex = {"file": f"{stem}.pheno", "columns": ["sex"]}
    run(x="f2.bed", covariates=sex, relatedness="loco", filter={"maf": 0.01, "missing": 0.05})
    theirs = pd.read_csv("output/f2.assoc.txt", sep="\t")
    logs = -np.log10(
        own_tests().merge(theirs, left_on="name", right_on="rs")[["p_value", "p_wald"]]
    )
    print(
        f"loco, chromosome {chromosome}: {len(logs)} values of -log10 p differ from GEMMA's by at "
        f"most {logs.diff(axis=1).abs().max().max():.2f}; the greatest are",
        *logs.max().round(2),
    )


def main(stem):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.symlink(stem.with_suffix(".bed"), "g.bed")
        # Both tools pass over variants of unknown position, and PLINK wants six columns.
        variants = pd.read_csv(stem.with_suffix(".bim"), sep=r"\s+", header=None)
        variants[3] = variants.index + 1
        variants.to_csv("g.bim", sep="\t", header=False, index=False)
        lines = stem.with_suffix(".fam").read_text().splitlines()
        Path("g.fam").write_text("".join(" ".join(line.split()[:6]) + "\n" for line in lines))
        plain_tests()
        heritability()
        components()
        odds_ratio()
        left_out(stem.with_name("gough"))


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute() / "mouse_hs1940")
