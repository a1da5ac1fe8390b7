"""`tree`: a variable's group is its cluster in the single-linkage tree on 1 - |correlation|.

That tree is the maximum spanning tree of |correlation|, which Borůvka's algorithm finds in a few
rounds of matrix products and in linear memory. Time still grows with p².
"""

from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import NO_IDS, Floats, Ids, ids_of, split
from trexflow.compute.parallel import Task
from trexflow.errors import InputError
from trexflow.method.calibration.dependence.base import Rule, one_hot, others_from_counts, penalty
from trexflow.method.spec import constants
from trexflow.method.variables.variables import Variables

MOST_VARIABLES = 50_000  # with more, the p² correlations take too long


class Tree(Rule):
    """Groups the variables by cutting their single-linkage tree at each level of a grid."""

    latest_divisor_serves_all = True

    @classmethod
    def check_size(cls, p: int) -> None:
        if p > MOST_VARIABLES:
            raise InputError(
                f"dependence: tree takes at most {MOST_VARIABLES:,} variables, and there are "
                f"{p:,}. Prune them, or use dependence: neighbours."
            )

    def learn(self, correlation: float | None) -> None:
        p = self._variables.p
        self.check_size(p)
        self._ids = self._variables.kept(self._variables.span)
        for name, empty in (("from", NO_IDS), ("to", NO_IDS), ("weight", np.empty(0))):
            self._memory.setdefault(name, empty)
        while len(self._memory["weight"]) < p - 1:
            self._join_each_cluster_to_its_nearest()
        from_root_to_leaves = np.append(np.sort(self._memory["weight"]), 1.0)
        ranks = np.round(np.linspace(1, p, min(constants.GRID_LEVELS, p))).astype(int) - 1
        self.levels = levels = np.minimum(from_root_to_leaves[ranks], 1.0).tolist()
        self._clusters = [self._cut(level) for level in levels]

    def divisors(self, voted: Ids, votes: Ids, experiments: int) -> Ids:
        places, ballots = np.searchsorted(self._ids, voted), one_hot(votes, experiments)
        divisors = []
        for clusters in self._clusters:
            _, group = np.unique(clusters[places], return_inverse=True)
            members = np.zeros_like(ballots)
            np.add.at(members, group, ballots)
            sizes = np.bincount(clusters)[clusters[places]]
            divisors.append(penalty(others_from_counts(members[group], sizes, votes), votes))
        return np.array(divisors)

    def _cut(self, level: float) -> Ids:
        """Each variable's cluster, joined by the edges that reach the level."""
        from scipy.sparse import coo_array  # slow to import
        from scipy.sparse.csgraph import connected_components

        memory, p = self._memory, len(self._ids)
        strong = memory["weight"] >= level - constants.SAME_CORRELATION
        edges = (memory["from"][strong], memory["to"][strong])
        graph = coo_array((np.ones(strong.sum()), edges), shape=(p, p))
        return connected_components(graph, directed=False)[1]

    def _join_each_cluster_to_its_nearest(self) -> None:
        from scipy.cluster.hierarchy import DisjointSet

        memory, clusters = self._memory, self._cut(-1)
        task = _NearestOutside(self._variables, self._ids, clusters)
        key = f"tree {len(memory['weight'])}"
        stride = tuning.held_columns(self._variables.space.n) // 2
        found = self._sweeper.sweep("Clustering variables", key, task, range(len(clusters)), stride)
        strongest_first = np.argsort(-found.weight, kind="stable")
        _, firsts = np.unique(clusters[strongest_first], return_index=True)
        joined = DisjointSet(range(len(firsts)))
        # Two clusters may choose each other, and ties may close longer cycles.
        sources = [
            source
            for source in strongest_first[np.sort(firsts)]
            if joined.merge(int(clusters[source]), int(clusters[found.to[source]]))
        ]
        new = {"from": np.array(sources), "to": found.to[sources], "weight": found.weight[sources]}
        memory.update({name: np.append(memory[name], values) for name, values in new.items()})


class _Edges(NamedTuple):
    """For each variable, the other end of an edge and its absolute correlation."""

    to: Ids
    weight: Floats


class _NearestOutside(Task[_Edges]):
    """For each variable, the most correlated one in another cluster."""

    findings = _Edges

    def __init__(self, variables: Variables, ids: Ids, clusters: Ids) -> None:
        self._variables, self._ids, self._clusters = variables, ids, clusters

    def __call__(self, span: range) -> _Edges:
        rows = ids_of(span)
        columns = self._variables.columns(self._ids[rows])
        to, weight = np.zeros(len(rows), np.int64), np.full(len(rows), -1.0)
        size = min(256, tuning.held_columns(self._variables.space.n))
        for piece in split(range(len(self._ids)), size):
            others = ids_of(piece)
            table = np.abs(columns @ self._variables.columns(self._ids[others]).T)
            table[self._clusters[rows, None] == self._clusters[others]] = -1
            best = table.argmax(axis=1)
            values = table[np.arange(len(rows)), best]
            nearer = values > weight
            to[nearer], weight[nearer] = others[best[nearer]], values[nearer]
        return _Edges(to, weight)
