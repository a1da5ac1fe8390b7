"""A methods paragraph for a paper, with its citations."""

from collections.abc import Iterator

from trexflow.errors import counted
from trexflow.method.spec.solver_kinds import SOLVER_KINDS
from trexflow.report import groups
from trexflow.report.wording import percent
from trexflow.workflow.runs.results import Document

_TREX = (
    "Machkour J, Muma M, Palomar DP (2025). The terminating-random experiments selector. "
    "Signal Processing 231."
)
_BIG_TREX = (
    "Scheidt F, Machkour J, Muma M (2023). Solving FDR-controlled sparse regression problems with "
    "five million variables on a laptop. CAMSAP 2023. arXiv:2409.19088."
)
_DEPENDENCE = (
    "Machkour J, Muma M, Palomar DP (2025). High-dimensional false discovery rate control for "
    "dependent variables. Signal Processing 234. arXiv:2401.15796."
)
_TRANSFORMS = {"rank": "replaced by the normal scores of its ranks", "log": "log-transformed"}
_DUMMIES = {
    "iid": "independent standard normal dummies",
    "lazy": "independent normal dummies, drawn only where they could enter the path",
    "s1": "dummies from one normal reference matrix with shuffled rows and columns [2]",
    "s2": "dummies from one normal reference matrix with shuffled rows and row entries [2]",
}


def methods(run: Document, version: str) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites by number."""
    references = [_TREX, _BIG_TREX]
    if run["config"]["selector"]["dependence"] != "none":
        references.append(_DEPENDENCE)
    return " ".join(_sentences(run, version)), references


def _sentences(run: Document, version: str) -> Iterator[str]:
    selector = run["config"]["selector"]
    is_free = selector["dummy_factor"] == "auto"
    aim = f"at a target false discovery rate of {percent(run['fdr'])}"
    if selector["screen"]:
        aim = "for screening"
    yield (
        f"Variables were selected with the T-Rex selector [1, 2], as implemented in trexflow "
        f"{version}, {aim}, on {run['n']:,} samples and {run['p']:,} variables."
    )
    yield from _preparation(run)
    yield (
        f"We ran K = {selector['experiments']} random experiments with "
        f"{SOLVER_KINDS[selector['solver']].description}, each with "
        f"L = {run['num_dummies']:,} {_DUMMIES.get(run['dummies'], run['dummies'] + ' dummies')} "
        f"(seed {selector['seed']})."
    )
    if run["num_dummies"] > selector["max_dummy_factor"] * run["p"] and is_free:
        yield (
            "As the usual calibration selected few variables, L was raised so that T dummies stood "
            "for T·p/L null variables, and a majority of the votes sufficed."
        )
    if selector["dependence"] != "none":
        yield f"Votes were penalised for dependence by the {selector['dependence']} rule [3]."
    if run["stop_reason"] == "patience":
        steps = selector["patience"]
        yield f"The search over T ended once the selection had not grown for {steps} steps."
    if not run["selected"]:
        yield "No variable was selected."
        return
    yield (
        f"With T = {run['t_selected']} and a voting level of {run['voting_level']:.3g}, the "
        f"selection had {len(run['selected']):,} variables and an estimated false discovery "
        f"{'rate' if selector['screen'] else 'proportion'} of {percent(run['fdp_estimate'])}."
    )
    if run["selected"][0]["confirmed"] is not None:
        yield (
            f"Of these, {sum(v['confirmed'] for v in run['selected']):,} remained after backward "
            "elimination in a least-squares refit, a heuristic with no error guarantee."
        )
    if run["signals"] is not None:
        yield (
            f"Swapping and dropping selected variables in a joint fit left "
            f"{counted(len(run['signals']), 'independent signal')}, each with the 95% set of "
            "variables that could replace its lead. The FDR of signals rests on simulation."
        )
        if "unequal_variance" in run["diagnostics"]:
            yield "Each lead's test allowed for variance that differs between samples."
    if run["groups"]:
        rule = "by the groups given beforehand"
        if groups.are_loci(run):
            rule = f"where their sets lay within {groups.window_text(run)} of one another"
        yield (
            f"Signals were joined {rule}, into {groups.counted_groups(run)}, whose best leads were "
            "also required to pass the Benjamini-Hochberg threshold for that many discoveries."
        )


def _preparation(run: Document) -> Iterator[str]:
    data = run["config"]["data"]
    if lost := sum(row["count"] for row in run["left_out"] if row["kind"] == "sample"):
        yield f"Another {counted(lost, 'sample')} lacked a value or were excluded beforehand."
    if covariates := data["covariates"]:
        sources = covariates if isinstance(covariates, list) else [covariates]
        if all(source["columns"] for source in sources):
            lists = (s["columns"] + s["categorical"] + s.get("numeric", []) for s in sources)
            names = dict.fromkeys(name for listed in lists for name in listed)
            yield f"Covariates ({', '.join(names)}) were projected out."
        else:
            yield "Covariates were projected out."
    if curves := data.get("curves"):
        which = "each numeric covariate" if curves is True else ", ".join(curves)
        yield f"A natural cubic spline with up to five knots was fitted in {which}."
    if data.get("odd_samples") == "drop":
        yield (
            "Samples were left out if their distance from the mean of x was five robust standard "
            "deviations above the median, on a logarithmic scale."
        )
    if (data["y"] or {}).get("time"):
        yield (
            "The response was the martingale residual of a Cox model of any covariates, with "
            "Efron's rule for ties. Hazard ratios are from one Cox model of the leads and those "
            "covariates."
        )
    if transform := (data["y"] or {}).get("transform"):
        yield f"The response was {_TRANSFORMS[transform]}."
    if data.get("pcs"):
        yield f"The top {counted(data['pcs'], 'principal component')} were projected out."
    if data.get("relatedness") or data.get("kinship"):
        yield (
            "Relatedness was allowed for by a linear mixed model, whose variance ratio was "
            "estimated by REML with the largest effects fixed."
        )
    if families := run.get("families"):
        source = "given beforehand" if data["kinship"] else "found by the KING-robust estimator"
        yield (
            f"The model had a block for each of {families['count']:,} families, which joined "
            f"{counted(families['pairs'], 'pair')} of relatives {source}."
        )
    if blocks := run.get("blocks"):
        yield f"Each of {blocks['count']:,} blocks of samples had a random intercept."
    elif data.get("blocks"):
        yield "Any repeated measures of a subject were averaged."
    limits = data["filter"] or {}
    if limits.get("regions"):
        yield f"The analysis was limited to {', '.join(limits['regions'])}."
    for noun, keys in (("Samples", ("keep", "remove")), ("Variables", ("extract", "exclude"))):
        if any(map(limits.get, keys)):
            yield f"{noun} were restricted by a list given beforehand."
    for key, measure in (("mac", "count"), ("maf", "frequency")):
        if limits.get(key):
            yield f"Variants with a minor allele {measure} below {limits[key]:g} were removed."
    if limits.get("info"):
        yield f"Variants with an imputation quality below {limits['info']:g} were removed."
    if limits.get("missing") is not None:
        yield f"Variables with over {percent(limits['missing'])} missing were removed."
    if prune := data["prune"]:
        yield (
            f"Variables were pruned in file order at an absolute correlation of {prune['r']:g}, "
            f"against the last {prune['window']} kept."
        )
