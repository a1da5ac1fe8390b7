"""A methods paragraph for a paper, with its citations."""

from trexflow.report.wording import percent
from trexflow.workflow.messages import counted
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
_SOLVERS = {
    "lar": "least-angle regression",
    "lasso": "the lasso",
    "greedy": (
        "trexflow's greedy variant (forward selection by tail-adjusted correlation, in which "
        "dummies are counted but not fitted; its FDR control is shown by simulation only)"
    ),
}
_DUMMIES = {
    "iid": "independent standard normal dummies",
    "lazy": "independent normal dummies, drawn only where they could enter the path",
    "s1": "dummies from one normal reference matrix with shuffled rows and columns [2]",
    "s2": "dummies from one normal reference matrix with shuffled rows and row entries [2]",
}


def methods(run: Document, version: str) -> tuple[str, list[str]]:
    data, selector = run["config"]["data"], run["config"]["selector"]
    references = [_TREX, _BIG_TREX]
    aim = (
        "for screening"
        if selector["screen"]
        else f"at a target false discovery rate of {percent(run['fdr'])}"
    )
    sentences = [
        f"Variables were selected with the T-Rex selector [1, 2], as implemented in trexflow "
        f"{version}, {aim}, on {run['n']:,} samples and {run['p']:,} variables.",
        *_preparation(data),
        f"We ran K = {selector['experiments']} random experiments with "
        f"{_SOLVERS[selector['solver']]}, each with "
        f"L = {run['num_dummies']:,} {_DUMMIES.get(run['dummies'], run['dummies'] + ' dummies')} "
        f"(seed {selector['seed']}).",
    ]
    if selector["dependence"] != "none":
        references.append(_DEPENDENCE)
        sentences.append(
            f"Votes were penalised for dependence by the {selector['dependence']} rule [3]."
        )
    if run["stop_reason"] == "patience":
        sentences.append(
            "The search over T ended once the selection had not grown "
            f"for {selector['patience']} steps."
        )
    if not run["selected"]:
        return " ".join([*sentences, "No variable was selected."]), references
    sentences.append(
        f"With T = {run['t_selected']} and a voting level of {run['voting_level']:.3g}, the "
        f"selection had {len(run['selected']):,} variables and an estimated false discovery "
        f"{'rate' if selector['screen'] else 'proportion'} of {percent(run['fdp_estimate'])}."
    )
    if run["selected"][0]["confirmed"] is not None:
        sentences.append(
            f"Of these, {sum(v['confirmed'] for v in run['selected']):,} remained after backward "
            "elimination in a least-squares refit, a heuristic with no error guarantee."
        )
    if run["signals"] is not None:
        sentences.append(
            f"Swapping and dropping selected variables in a joint fit left "
            f"{counted(len(run['signals']), 'independent signal')}, each with the 95% set of "
            "variables that could replace its lead. The FDR of signals rests on simulation."
        )
    return " ".join(sentences), references


def _preparation(data: Document) -> list[str]:
    sentences = []
    if covariates := data["covariates"]:
        sources = covariates if isinstance(covariates, list) else [covariates]
        names = ", ".join(
            dict.fromkeys(
                name
                for s in sources
                for name in s["columns"] + s["categorical"] + s.get("numeric", [])
            )
        )
        all_are_named = all(source["columns"] for source in sources)
        sentences.append(f"Covariates{f' ({names})' * all_are_named} were projected out.")
    if transform := (data["y"] or {}).get("transform"):
        sentences.append(f"The response was {_TRANSFORMS[transform]}.")
    if data.get("pcs"):
        sentences.append(
            f"The top {counted(data['pcs'], 'principal component')} were projected out."
        )
    if data.get("relatedness"):
        sentences.append(
            "Relatedness was allowed for by a linear mixed model, whose variance ratio was "
            "estimated by REML with the largest effects fixed."
        )
    limits = data["filter"] or {}
    if limits.get("regions"):
        sentences.append(f"The analysis was limited to {', '.join(limits['regions'])}.")
    for noun, keys in (("Samples", ("keep", "remove")), ("Variables", ("extract", "exclude"))):
        if any(map(limits.get, keys)):
            sentences.append(f"{noun} were restricted by a list given beforehand.")
    if limits.get("mac"):
        sentences.append(
            f"Variants with a minor allele count below {limits['mac']:g} were removed."
        )
    if limits.get("maf"):
        sentences.append(
            f"Variants with a minor allele frequency below {limits['maf']:g} were removed."
        )
    if limits.get("missing") is not None:
        sentences.append(f"Variables with over {percent(limits['missing'])} missing were removed.")
    if prune := data["prune"]:
        sentences.append(
            f"Variables were pruned in file order at an absolute correlation of {prune['r']:g}, "
            f"against the last {prune['window']} kept."
        )
    return sentences
