"""The scenarios of `check`, as their outcomes are named and worded. `planting.py` makes them."""

from typing import NamedTuple

# The kinds of discovery, and what the names of their rates begin with.
PREFIXES = {"selected": "", "confirmed": "confirmed_", "signals": "signals_", "groups": "groups_"}


class Scenario(NamedTuple):
    """One way to make up a y."""

    prefix: str  # of the fields of a trial's outcome
    when: str  # for the verdict
    has_causes: bool = True
    in_digest: bool = False  # a new one must stay out of it, or stored checks' digests would change


SCENARIOS = {
    "planted": Scenario("", "with planted causes", in_digest=True),
    "null": Scenario("null_", "with no cause at all", has_causes=False, in_digest=True),
    "background": Scenario("background_", "with a polygenic background", in_digest=True),
    "one_cause": Scenario("one_cause_", "with one cause"),
    "hidden": Scenario("hidden_", "with causes that x lacks"),
    "own_variance": Scenario("own_variance_", "with each sample's own variance", has_causes=False),
    "odd_samples": Scenario("odd_samples_", "with your odd samples", has_causes=False),
    "curves": Scenario("curves_", "with your y's curve in a covariate", has_causes=False),
    "factor": Scenario("factor_", "with the hidden factor that your y follows", has_causes=False),
    "depth": Scenario("depth_", "with a y that follows the samples' depth", has_causes=False),
    "scale": Scenario("scale_", "with causes that act on a logarithmic scale"),
    "detection_limit": Scenario("detection_limit_", "with gaps below a detection limit"),
}
