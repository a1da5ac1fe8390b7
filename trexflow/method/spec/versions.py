"""How the versions of the method differ. All other code asks this, and never for a number.

A stored run resumes and replays by the version that made it, so a released one never changes.
"""

from typing import NamedTuple


class Version(NamedTuple):
    """The corrections that one version makes."""

    looks_for_few_causes: bool = False  # with many more dummies, where few are selected
    allows_for_variance: bool = False  # that differs between samples
    drops_doubtful_signals: bool = False  # which are likelier false than true, unless they are few
    holds_groups: bool = False  # the FDR is held over loci or named groups, where there are any
    finds_families: bool = False  # beside the components, where the mixed model isn't exact
    refuses_copies: bool = False  # of samples, if they are so many that no result would be right
    knows_controls: bool = False  # by their label, which is then coded 0


VERSIONS = {
    1: Version(),  # releases 1.0.0 and 1.1.0
    2: Version(
        looks_for_few_causes=True,
        allows_for_variance=True,
        drops_doubtful_signals=True,
        holds_groups=True,
        finds_families=True,
        refuses_copies=True,
        knows_controls=True,
    ),
}
NEWEST = max(VERSIONS)
