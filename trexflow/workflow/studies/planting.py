"""Made-up responses with known causes among the user's own variables."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from trexflow.compute import streams, tuning
from trexflow.compute.arrays import NO_IDS, Floats, Ids, batches
from trexflow.method.responses import trait_of
from trexflow.method.responses.base import Trait
from trexflow.method.variables.summaries import KEPT, STATUS
from trexflow.method.variables.variables import MaskedSummaries, Variables
from trexflow.readers.simulated import add_noise, choose_true
from trexflow.workflow.config.keys import Check

Form = Callable[[Ids], Floats]  # some variables as unit columns, (m, n), on another scale
_FEWEST_IN_BACKGROUND = 20_000
_VARIABLES_FOR_GAPS = 500


@dataclass(frozen=True)
class Planter:
    variables: Variables
    plan: Check
    own_y: Trait | None  # whose values the made-up ones take, if the config has a y
    genotypes: bool = True
    blocks: Ids | None = None
    confounders: dict[str, Floats] = field(default_factory=dict)  # by their scenarios
    truer_forms: dict[str, Form] = field(default_factory=dict)  # of x, likewise

    def response(self, scenario: str, seed: int) -> tuple[Floats, Ids]:
        """y, and its causes. All scenarios with several causes have the same ones."""
        variables, n, before_pruning = self.variables, self.variables.space.n, self.plan.version > 1
        if scenario == "null":
            return self._dealt(_normals(seed, "null", n)), NO_IDS
        if scenario == "own_variance":
            assert self.own_y
            uniforms = streams.uniforms(streams.stream_key(seed, "own variance"), n)
            return self.own_y.redrawn(variables.space, self._gaps(), uniforms), NO_IDS
        if scenario in self.confounders:
            assert self.own_y
            uniforms = streams.uniforms(streams.stream_key(seed, scenario), n)
            y = self.own_y.following(variables.space, self.confounders[scenario], uniforms)
            return y, NO_IDS
        active = 1 if scenario == "one_cause" else self.plan.active
        count = variables.count_with_pruned() if before_pruning else variables.p
        places = choose_true(streams.stream_key(seed, "true"), active, count)
        true = variables.kept_at(places, before_pruning)
        signal = np.asarray(sum(variables.columns(true[[i]])[0] for i in range(len(true))))
        if truer := self.truer_forms.get(scenario):
            signal = truer(true).sum(axis=0)
        y = add_noise(streams.stream_key(seed, "noise"), signal, self.plan.snr)
        if scenario == "background":
            noise, share, background = y - signal, self.plan.background, self._background(seed)
            background *= share**0.5 * noise.std() / background.std()
            y = signal + background + (1 - share) ** 0.5 * noise
        return (self._dealt(y) if self.plan.version > 1 else y), true

    def _gaps(self) -> Floats:
        """Each sample's share of missing values, among some of the variables."""
        p = self.variables.p  # drawn at random, as a stride may step over every one of a batch
        places = choose_true(streams.stream_key("gaps"), min(_VARIABLES_FOR_GAPS, p), p)
        ids = self.variables.kept_at(places)
        pieces = map(
            self.variables.values, batches(ids, tuning.held_columns(self.variables.space.n))
        )
        return np.asarray(sum(np.isnan(values).sum(axis=0) for values in pieces)) / len(ids)

    def _background(self, seed: int) -> Floats:
        """What relatives share, and what the samples of a block share, in equal parts."""
        if self.blocks is None:
            return self._polygenic(seed)
        parts = [_normals(seed, "blocks", len(self.blocks))[self.blocks]]
        parts += [self._polygenic(seed)] if self.genotypes else []
        return np.asarray(sum(part / part.std() for part in parts))

    def _polygenic(self, seed: int) -> Floats:
        """A small effect of every variable; or of so many that none can be found alone."""
        variables, n = self.variables, self.variables.space.n
        count = min(variables.p, max(_FEWEST_IN_BACKGROUND, 2 * n))
        ids = variables.evenly_spaced(count)
        size = tuning.held_columns(variables.space.n)
        pieces = zip(
            batches(ids, size), batches(_normals(seed, "background", count), size), strict=True
        )
        return np.asarray(sum(effects @ variables.columns(piece) for piece, effects in pieces))

    def _dealt(self, liability: Floats) -> Floats:
        """The user's values, by the rank of the liability plus what their covariates explain."""
        if self.own_y is None:
            return liability
        space, own = self.variables.space, self.own_y.unadjusted()
        ranks = np.searchsorted(np.sort(own), own) + np.searchsorted(np.sort(own), own, "right")
        explained = (space.basis @ ranks) @ space.basis
        explained *= liability.std() / max((ranks - explained).std(), 1e-9)
        for share in (1, 0.5, 0.25, 0):  # less, if the covariates would leave nothing to explain
            y = self.own_y.dealt_out(liability + share * explained)
            if space.residuals(trait_of(y).working_values(space)[None])[1][0]:
                break
        return y


def without(variables: Variables, hidden: Ids) -> Variables:
    """The variables as if some had never been measured. All keep their indices."""
    were_kept = int((variables.summaries.take(hidden)[:, STATUS] == KEPT).sum())
    are_hidden = np.zeros(len(variables.span), bool)
    are_hidden[hidden] = True
    summaries = MaskedSummaries(variables.summaries, are_hidden)
    return Variables(variables.raw, summaries, variables.p - were_kept)


def _normals(seed: int, purpose: str, count: int) -> Floats:
    key = streams.stream_key(seed, purpose)
    return streams.normals(key, np.zeros(1, np.int64), count)[0].astype(np.float64)
