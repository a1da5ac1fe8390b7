"""What each solver needs and allows. All other code asks this, and never a solver's name."""

from typing import NamedTuple


class SolverKind(NamedTuple):
    """The properties of one solver."""

    description: str  # for the methods of a paper
    drops_variables: bool = False  # a column leaves when its coefficient crosses zero
    shares_one_path: bool = False  # experiments differ only in where their dummies fall on it
    takes_dependence_rules: bool = True
    is_robust: bool = False  # to echoes and heavy tails; of near copies it selects just one
    has_theorem: bool = True  # the T-Rex theorem covers its selection


SOLVER_KINDS = {
    "lar": SolverKind("least-angle regression"),
    "lasso": SolverKind("the lasso", drops_variables=True),
    "greedy": SolverKind(
        "trexflow's greedy variant (forward selection by tail-adjusted correlation, in which "
        "dummies are counted but not fitted; its FDR control is shown by simulation only)",
        shares_one_path=True,
        takes_dependence_rules=False,
        is_robust=True,
        has_theorem=False,
    ),
}
