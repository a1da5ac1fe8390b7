"""Which column of a file has what. A format is known by its columns of alleles."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from trexflow.errors import InputError, a_few, did_you_mean

NONE = "none"  # in place of a column's name: don't use the one that would be found
# For each role, the names that mean the same wherever they occur, the best first. A role is also a
# key of `data.summary`, but for the last few.
_USUAL = {
    "chromosome": "chromosome chrom chr",
    "position": "base_pair_location pos bp position",
    "name": "snp markername markerid id name rsid rsids snpid variant_id",
    "z": "z zscore z_score z_stat t_stat",
    "beta": "beta b effect",
    "ratio": "odds_ratio hazard_ratio or hr",
    "se": "standard_error se sebeta stderr log(or)_se",
    "low": "ci_lower l95",
    "high": "ci_upper u95",
    "neg_log10_p": "neg_log_10_p_value log10p log10_p neg_log10_p mlogp",
    "p": "p_value p pval p.value p-value p_bolt_lmm_inf p_linreg",
    "n": "n obs_ct totalsamplesize n_total",
    "frequency": "effect_allele_frequency eaf",
    "effect_allele": "",
    "other_allele": "",
    "cases": "n_case n_cases",
    "controls": "n_ctrl n_controls",
    "test": "test",
    "error": "errcode",
    "either_allele": "",
}
ROLES = tuple(_USUAL)


class Format(NamedTuple):
    name: str
    effect_allele: str
    other_allele: str
    marks: str = ""  # further columns that it has, of which any one will do
    columns: Mapping[str, str] = {}  # beside the usual ones, and before them
    prefers_p: bool = False  # as its p-value allows for few cases, and its error doesn't


FORMATS = (
    Format("GWAS-SSF", "effect_allele", "other_allele"),
    Format("PLINK 2", "a1", "ref", "alt", {"either_allele": "alt", "frequency": "a1_freq"}),
    Format(
        "regenie",
        "allele1",
        "allele0",
        "log10p chisq",
        {"position": "genpos", "frequency": "a1freq", "error": "extra"},
    ),
    Format("BOLT-LMM", "allele1", "allele0", "bp", {"frequency": "a1freq"}),
    Format(
        "SAIGE",
        "allele2",
        "allele1",
        "af_allele2 ac_allele2 p.value",
        {"frequency": "af_allele2"},
        True,
    ),
    Format("METAL", "allele1", "allele2", "markername", {"frequency": "freq1", "n": "n weight"}),
    Format("LDSC, COJO or fastGWA", "a1", "a2", "", {"frequency": "freq af1"}),
    Format("FinnGen", "alt", "ref", "sebeta mlogp", {"frequency": "af_alt"}),
)
_OF_A_POPULATION = re.compile(r"beta_(meta_hq|meta|afr|amr|csa|eas|eur|mid)")
_OTHER = Format("summary statistics", "", "")


class Layout(NamedTuple):
    format: Format
    columns: dict[str, str]  # for each role that the file has, its name there


def _key(name: str) -> str:
    return name.strip().lstrip("#").casefold().replace(" ", "_")


def format_of(header: list[str]) -> Format | None:
    keys = set(map(_key, header))
    for each in FORMATS:
        has_a_mark = not each.marks or not keys.isdisjoint(each.marks.split())
        if {each.effect_allele, each.other_allele} <= keys and has_a_mark:
            return each
    populations = {match[1] for match in map(_OF_A_POPULATION.fullmatch, keys) if match}
    if not (populations and {"ref", "alt"} <= keys):
        return None
    own = next((name for name in ("meta_hq", "meta") if name in populations), min(populations))
    columns = {role: f"{role}_{own}" for role in ("beta", "se")}
    columns |= {"neg_log10_p": f"neglog10_pval_{own}", "frequency": f"af_{own} af_controls_{own}"}
    return Format("Pan-UKB", "alt", "ref", "", columns | {"error": f"low_confidence_{own}"})


def layout_of(path: Path, header: list[str], given: Mapping[str, str]) -> Layout:
    """`given` has the columns that the config names, which overrule the format's."""
    form, by_key = format_of(header) or _OTHER, {_key(name): name for name in reversed(header)}
    own = {"effect_allele": form.effect_allele, "other_allele": form.other_allele, **form.columns}
    if "beta" in given and "beta" in form.columns:  # another population's
        own = {role: own[role] for role in ("effect_allele", "other_allele")}
    if "other_allele" in given:
        own.pop("either_allele", None)
    columns = {}
    for role, usual in _USUAL.items():
        names = f"{own.get(role, '')} {usual}".split()
        if name := next((by_key[key] for key in names if key in by_key), None):
            columns[role] = name
    if {"beta", "ratio", "se"} & set(given):  # the user's estimate, and not one that was found
        found = ("z", "beta" if "ratio" in given else "ratio" if "beta" in given else "z")
        columns = {role: name for role, name in columns.items() if role not in found}
    for role, name in given.items():
        if name.lower() == NONE and NONE not in by_key:
            columns.pop(role, None)
        elif _key(name) in by_key:
            columns[role] = name if name in header else by_key[_key(name)]
        else:
            raise InputError(
                f"{path} has no column {name!r}, which data.summary.{role} names."
                f"{did_you_mean(name, header)} It has {a_few(header, 15)}."
            )
    _require_enough(path, header, columns)
    return Layout(form, columns)


def _require_enough(path: Path, header: list[str], columns: dict[str, str]) -> None:
    has, fix = columns.keys(), "Name them in data.summary, as in {file: FILE, "
    has_error = "se" in has or {"low", "high"} <= has or {"p", "neg_log10_p"} & has
    if not {"effect_allele", "other_allele"} <= has:
        fault = f"which allele the effects are of. {fix}effect_allele: NAME, other_allele: NAME}}"
    elif columns["effect_allele"] == columns["other_allele"]:
        fault = f"the two alleles apart. {fix}effect_allele: NAME, other_allele: NAME}}"
    elif not ({"chromosome", "position"} <= has or "name" in has):
        fault = f"the variants' places or names. {fix}chromosome: NAME, position: NAME}}"
    elif not ("z" in has or ({"beta", "ratio"} & has and has_error)):
        fault = (
            "a signed statistic: a z-score, or an effect or ratio with its error, interval or "
            f"p-value. {fix}beta: NAME, se: NAME}}"
        )
    else:
        return
    raise InputError(f"{path}: its columns {a_few(header, 15)} don't tell {fault}.")
