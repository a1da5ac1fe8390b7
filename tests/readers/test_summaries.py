"""Summary statistics in every format, and their match to a panel's alleles."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import as_json, bed_data, config, long_but, plink, refusal, trexflow
from summaries import (
    CAUSES,
    OTHERS,
    PANEL,
    PLACES,
    SELECTOR,
    N,
    X,
    Y,
    assert_finds_the_causes,
    losses,
    sets,
    statistics,
    swapped,
    written,
)

TABLE = swapped(statistics(), slice(None, None, 3))
Z = (statistics().beta / statistics().standard_error).to_numpy()
# Each format's header, where `name=role` has that role's values and `name:text` is constant.
HEADERS = {
    "GWAS-SSF": "chromosome=chr base_pair_location=pos effect_allele=a other_allele=o beta=b "
    "standard_error=se effect_allele_frequency=f p_value=p rsid:#NA n=n",
    "an interval": "chromosome=chr base_pair_location=pos effect_allele=a other_allele=o "
    "odds_ratio=or standard_error:#NA ci_lower=low ci_upper=high p_value:#NA n=n",
    "PLINK 2": "#CHROM=X POS=pos ID=id REF:G ALT:A A1=a TEST:ADD OBS_CT=n OR=or LOG(OR)_SE=se P=p "
    "ERRCODE:.",
    "regenie": "CHROM=chr GENPOS=pos ID=id ALLELE0=o ALLELE1=a A1FREQ=f N=n TEST:ADD BETA=b SE=se "
    "CHISQ:1 LOG10P=log EXTRA:NA",
    "BOLT-LMM": "SNP=id CHR=chr BP=pos GENPOS:0.5 ALLELE1=a ALLELE0=o A1FREQ=f F_MISS:0 BETA=b "
    "SE=se P_BOLT_LMM_INF=p",
    "SAIGE": "CHR=X POS=pos MarkerID=id Allele1=o Allele2=a AF_Allele2=f BETA=b SE:0.1 p.value=p "
    "N=n",
    "METAL": "MarkerName=id Allele1=lower_a Allele2=lower_o Freq1=f Effect=b StdErr=se P-value=p",
    "METAL by N": "MarkerName=id Allele1=lower_a Allele2=lower_o Weight=n Zscore=z P-value=p",
    "LDSC": "SNP=id A1=a A2=o Z=z N=n",
    "COJO": "SNP=id A1=a A2=o freq=f b=b se=se p=p N=n",
    "fastGWA": "CHR=chr SNP=id POS=pos A1=a A2=o N=n AF1=f BETA=b SE=se P=p",
    "FinnGen": "#chrom=chr pos=pos ref=o alt=a rsids=id pval=p mlogp=log beta=b sebeta=se af_alt=f",
    "Pan-UKB": "chr=X pos=pos ref=o alt=a af_meta_hq=f beta_meta_hq=b se_meta_hq=se "
    "neglog10_pval_meta_hq=log beta_EUR:1 se_EUR:1",
    "p and a sign": "CHR=chrX BP=pos A1=a A2=o BETA=sign P=p N=n",
}


def in_format(header):
    b, se, x = TABLE.beta, TABLE.standard_error, TABLE.chromosome.astype(str).replace("23", "X")
    roles = dict(
        zip(
            ["chr", "pos", "a", "o", "b", "se", "f", "p", "id", "n"],
            map(TABLE.get, TABLE),
            strict=True,
        )
    )
    roles |= {"X": x, "chrX": "chr" + x, "z": b / se, "sign": np.sign(b), "or": np.exp(b)}
    roles |= {"low": np.exp(b - 1.959964 * se), "high": np.exp(b + 1.959964 * se)}
    roles |= {f"lower_{role}": roles[role].str.lower() for role in "ao"}
    roles["log"] = -np.log10(TABLE.p_value)
    cells = (cell.replace(":", "=:").split("=") for cell in header.split())
    return pd.DataFrame({name: roles.get(role, role[1:]) for name, role in cells})


def z_as_read(*run):
    """By the variant's index, for the panel's allele."""
    result = as_json("run", *run)
    trexflow("export", "last", "--associations", "-o", "tests.tsv")
    table = pd.read_csv("tests.tsv", sep="\t", index_col="index")
    return result, table.beta / table.standard_error


@pytest.mark.parametrize("name", long_but(HEADERS, "an interval", "PLINK 2", "SAIGE", "METAL"))
def test_every_format_gives_one_result(name):
    expected = as_json("run", written())
    keys = {} if "=n " in f"{HEADERS[name]} " else {"n": N}
    separator = " " if name in ("regenie", "COJO") else "\t"
    result, z = z_as_read(written(in_format(HEADERS[name]), "gwas.txt.gz", sep=separator, **keys))
    assert z.to_numpy() == pytest.approx(Z, abs=1e-4)
    assert (result["result_digest"], sets(result)) == (expected["result_digest"], sets(expected))
    assert (result["n"], result["warnings"]) == (N, [])


def test_keys_name_the_columns_of_any_other_file():
    table = in_format("k=chr wo=pos eins=a zwei=o wirkung=b fehler=se zahl=n")
    table = table.sample(frac=1, random_state=0).map(lambda cell: str(cell).replace(".", ","))
    assert "effect_allele: NAME" in refusal("run", written(table, sep=";"))
    roles = ["chromosome", "position", "effect_allele", "other_allele", "beta", "se", "n"]
    keys = dict(zip(roles, table, strict=True))
    assert z_as_read(written(table, sep=";", **keys))[1].to_numpy() == pytest.approx(Z, abs=1e-4)


def test_a_file_as_pandas_and_people_leave_it():
    path = written(TABLE.astype({"chromosome": float, "base_pair_location": float}))
    header, *lines = Path("gwas.tsv").read_text().replace("\t-", "\t−").splitlines()
    lines = [header.replace("_", " ").title(), *lines[:9], "  ", *lines[9:], ""]
    Path("gwas.tsv").write_text("\r\n".join(lines), encoding="utf-8-sig")
    assert z_as_read(path)[1].to_numpy() == pytest.approx(Z, abs=1e-4)


def test_our_own_associations_and_parquet_are_read():
    expected, _ = z_as_read(written())
    TABLE.to_parquet("gwas.parquet")
    for name in ("tests.tsv", "gwas.parquet"):
        assert sets(as_json("run", "config.yaml", f"--set=data.summary={name}")) == sets(expected)


def test_plinks_own_output_with_its_rows_for_covariates():
    bed_data(X, Y, PLACES)
    Path("age.txt").write_text("FID IID age\n" + "".join(f"f{i} s{i} {i % 7}\n" for i in range(N)))
    plink("--glm", "--covar", "age.txt", "--chr", "1,2", "--out", "p")
    data = {"x": "g.bed", "summary": "p.PHENO1.glm.linear"}
    result, z = z_as_read(config(data=data, selector=SELECTOR))
    assert z.to_numpy() == pytest.approx(Z[: len(z)], abs=0.1)
    assert losses(result) == {"not the additive test": len(z)}
    assert sets(result) == sets(as_json("run", written(statistics()[: len(z)])))


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("bolt"), reason="needs BOLT-LMM")
def test_bolts_own_output():
    bed_data(X, Y, PLACES)
    command = "bolt --bfile g --phenoUseFam --statsFile bolt.txt --verboseStats"
    subprocess.run(command.split(), check=True, capture_output=True)
    data = {"x": "g.bed", "summary": {"file": "bolt.txt", "n": N}}
    result, z = z_as_read(config(data=data, selector=SELECTOR))
    assert np.corrcoef(z, Z)[0, 1] > 0.999
    assert_finds_the_causes(result)


def test_a_p_value_too_small_for_a_float_keeps_its_size():
    table = in_format(HEADERS["p and a sign"]).astype({"P": str})
    table.loc[[200, 400], "P"] = "7.3118E-350", "0"  # the first is z = 40
    result = as_json("run", written(table, data={"filter": {"extract": _listed([200, 400])}}))
    assert losses(result) == {"a p-value of 0, and no error": 1}
    trexflow("export", "last", "--associations", "-o", "tests.tsv")
    tests = pd.read_csv("tests.tsv", sep="\t")
    assert abs(tests.beta / tests.standard_error).tolist() == pytest.approx([40], abs=1e-3)


def _listed(variants):
    Path("list.txt").write_text("".join(f"v{j}\n" for j in variants))
    return "list.txt"


def _with_palindromes(variants):
    """The panel and the table have A and T there."""
    bed_data(OTHERS, np.zeros(PANEL), PLACES)
    lines = Path("g.bim").read_text().splitlines()
    lines = [line[:-1] + "T" if j in variants else line for j, line in enumerate(lines)]
    Path("g.bim").write_text("\n".join(lines) + "\n")
    table = statistics()
    table.loc[variants, "other_allele"] = "T"
    return table


def test_the_other_strand_is_turned_and_palindromes_go_by_their_frequencies():
    table, alleles = _with_palindromes([4, 5, 20, 21]), ["effect_allele", "other_allele"]
    complements = dict(zip("ACGT", "TGCA", strict=True))
    table.loc[::2, alleles] = table.loc[::2, alleles].map(complements.get)
    assert z_as_read(written(table))[1].to_numpy() == pytest.approx(Z, abs=1e-4)
    result, z = z_as_read(written(table.drop(columns="effect_allele_frequency")))
    assert losses(result) == {"A/T or C/G, and of unknown strand": 4}
    assert z.to_numpy() == pytest.approx(np.delete(Z, [4, 5, 20, 21]), abs=1e-4)


def test_what_is_left_out_is_counted_and_a_strong_variant_named():
    table = statistics()
    table.loc[34, "base_pair_location"] += 1
    table.loc[[1, 2], "other_allele"] = "GT"
    table.loc[3, "beta"], table.loc[4, "n"], table.loc[5, "chromosome"] = np.nan, np.nan, 9
    result = as_json("run", written(pd.concat([table, table[6:7]])))
    assert losses(result) == {
        "not in the panel": 1,
        "other alleles than the panel's": 2,
        "no z-score, effect or error": 1,
        "no N": 1,
        "beyond the panel's range": 1,
        "listed twice, in the file or the panel": 2,
    }
    assert result["p"] == len(table) - 7
    assert "They are v34 (not in the panel)." in " ".join(result["warnings"])
    assert {j for own in sets(result) for j in own} >= set(CAUSES)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(base_pair_location=t.base_pair_location + 1234), "genome builds"),
        (lambda t: t.assign(beta=t.beta.abs()), "seem to be unsigned"),
        (lambda t: t.drop(columns="n"), "n: 50000"),
        (lambda t: t.drop(columns="beta"), "a signed statistic"),
        (lambda t: t.drop(columns="chromosome").assign(rsid="x" + t.rsid), "matched by name"),
        (lambda t: t.assign(n=[*t.n[:7], "4O00", *t.n[8:]]), "line 9, column 'n': '4O00'"),
        (lambda t: t.assign(p_value=-np.log10(t.p_value)), "a p-value above 1"),
        (lambda t: t[:0], "has no rows"),
    ],
)
def test_a_bad_file_is_refused_with_the_fix(change, words):
    message = refusal("run", written(change(statistics())))
    assert "gwas.tsv" in message
    assert words in message


@pytest.mark.parametrize("is_together", [True, False])
def test_a_panel_may_be_unsorted_only_within_its_chromosomes(is_together):
    order = np.random.default_rng(0).permutation(len(PLACES)).tolist()
    order.sort(key=lambda j: is_together and PLACES[j][0])
    bed_data(OTHERS[:, order], np.zeros(PANEL), [PLACES[j] for j in order])
    if is_together:
        found = [{order[j] for j in own} & set(CAUSES) for own in sets(as_json("run", written()))]
        assert sorted(map(list, found)) == [[j] for j in CAUSES]
    else:
        assert "--sort-vars" in refusal("run", written())


def test_a_cut_file_is_refused():
    path = written(path="gwas.tsv.gz")
    Path("gwas.tsv.gz").write_bytes(Path("gwas.tsv.gz").read_bytes()[:-3000])
    assert "cut short" in refusal("run", path)
