"""How long a run takes. The constants are seconds of one core, fitted to the benchmark."""

from dataclasses import dataclass

from trexflow.compute import tuning
from trexflow.compute.encodings.base import Costs
from trexflow.method.mixed_model.components import count_for
from trexflow.method.spec import constants
from trexflow.method.variables.rounded import worth_rounding
from trexflow.workflow.config.keys import Config

FEW_EFFECTS = 10
PARSING = 1.5e-7  # of an entry that is text
_START_UP = 1.5
_PRODUCT = 3e-11  # of an entry with a vector
_PAIR = 2e-8  # of samples, in the search for relatives
_LEFT_OUT = 7e-9  # times n³, to decompose the kinship without each of 20 chromosomes
_DRAW = {"s1": 2e-9, "iid": 2e-9, "s2": 5e-9}
_DEPENDENCE = {"ar1": 1.2e-8, "equi": 1.2e-8, "neighbours": 6e-8}


@dataclass(frozen=True)
class Timing:
    config: Config
    n: int
    p: int
    costs: Costs  # of x's encoding
    entry_bytes: float
    import_seconds: float  # 0 if it is done

    @property
    def many_effects(self) -> int:
        """About as many as so many samples can show."""
        return max(min(60, self.n // 8), min(self.n // 150, self.p // 20, 1000), FEW_EFFECTS)

    def seconds(self, dummies: str, factor: int, effects: int) -> float:
        one_path = self.config.selector.solver_kind.shares_one_path
        steps = effects + 20 if one_path else 2 * effects + 10
        always_lazy = one_path and self.n >= self.config.selector.method.dear_dummies
        if dummies == "lazy" and factor * self.p < constants.FEWEST_DUMMIES and not always_lazy:
            dummies = "iid"
        per_entry = self._preparing() + self._scans(steps, effects, one_path)
        per_entry += self._dummies(dummies, factor, steps if one_path else 2 + steps // 30)
        per_entry += _DEPENDENCE.get(self.config.selector.dependence, 0)
        shared = (self.n * self.p * per_entry + self._components()) / self._threads
        signals = effects * (0.05 + 5e-7 * self.n)
        return _START_UP + self.import_seconds + shared + self._paths(steps, one_path) + signals

    @property
    def _threads(self) -> int:
        return self.config.compute.budget.scan_threads

    def _preparing(self) -> float:
        if not self.import_seconds:
            return 0
        return 2e-8 if self._is_rounded else self.costs.summarising

    @property
    def _is_rounded(self) -> bool:
        return worth_rounding(self.n, self.p, self.entry_bytes)

    def _scans(self, steps: int, effects: int, one_path: bool) -> float:
        reading = 1.2e-9 if self._is_rounded else 2.5e-10 * max(self.entry_bytes, 1.6)
        by_variables = self.costs.tall_product if self.n >= tuning.TALL else 2 * _PRODUCT
        if one_path:
            return 6 * reading + by_variables * (2 * steps + effects)
        probes = self.config.selector.experiments * steps / 80
        return 5 * reading + _PRODUCT * probes + by_variables * effects

    def _dummies(self, dummies: str, factor: int, probes: int) -> float:
        """Each is drawn about twice."""
        if dummies == "lazy":
            return 0
        experiments = self.config.selector.experiments
        draws = 1 if dummies == "s1" else experiments
        return 2 * factor * (draws * _DRAW[dummies] + experiments * probes * _PRODUCT)

    def _paths(self, steps: int, one_path: bool) -> float:
        if one_path:
            return steps * (0.003 + 1e-6 * self.n)
        step = 3e-4 + 5e-7 * self.n
        if self.n >= tuning.TALL:
            step = 1e-3 + self.costs.tall_step * self.n * steps
        return self.config.selector.experiments * steps * step

    def _components(self) -> float:
        data, n, p = self.config.data, self.n, self.p
        version = self.config.selector.method
        thinned = min(p, max(version.kinship_entries // n, 10_000), 100_000)
        multiplied = 20 * thinned + (2 * p if data.relatedness else 0)
        pairs = n > version.exact_samples and data.relatedness and not data.kinship
        products = count_for(data, n, version) * n * multiplied
        is_exact_loco = data.relatedness == "loco" and n <= version.exact_samples
        seconds = products * _PRODUCT + (n**3 * _LEFT_OUT if is_exact_loco else 0)
        return seconds + (n * n * _PAIR / 2 if pairs else 0)
