"""Which covariance the settings and the data call for. It is chosen only here."""

from dataclasses import dataclass

from trexflow.compute.arrays import Ids
from trexflow.method.covariance import Covariance
from trexflow.method.mixed_model.clustered import Clustered
from trexflow.method.mixed_model.components import Decomposition
from trexflow.method.mixed_model.families import families_of, listed_relatives, measured_relatives
from trexflow.method.mixed_model.low_rank import Components
from trexflow.method.mixed_model.relatives import Pairs, Relatives
from trexflow.method.spec import constants
from trexflow.method.spec.settings import Structure
from trexflow.method.spec.versions import Version


@dataclass(frozen=True)
class Relations:
    """What the user says of how the analysed samples belong together."""

    blocks: Ids | None = None  # each one's, numbered from 0
    kinship: Pairs | None = None

    def has_families(self, wanted: Structure, n: int, version: Version) -> bool:
        """Whether `relatedness` means families beside some components, and not the whole of G."""
        is_given = self.blocks is not None or self.kinship is not None
        is_exact = n <= constants.EXACT_SAMPLES and not (wanted.relatedness_rank or is_given)
        return wanted.relatedness and version.finds_families and not is_exact

    def relatives(
        self, found: Pairs | None, components: Components, decomposition: Decomposition
    ) -> Relatives:
        """Take the families from the user's pairs, or else from those that were `found` in x."""
        n = components.vectors.shape[1]
        if self.kinship is not None:
            return listed_relatives(self.kinship, n, components)
        pairs = found or Pairs()
        return measured_relatives(pairs, decomposition.blocks(families_of(pairs, n)), components)

    def covariance(
        self, wanted: Structure, n: int, components: Components | None, relatives: Relatives | None
    ) -> Covariance | None:
        """Return the covariance, or None for independent samples."""
        if relatives:
            return Clustered(relatives, self.blocks, is_genetic=True)
        if wanted.relatedness:
            return components
        if self.kinship is not None:
            return Clustered(listed_relatives(self.kinship, n), self.blocks, is_genetic=True)
        if self.blocks is not None:
            return Clustered(listed_relatives(Pairs(), n), self.blocks, is_genetic=False)
        return None
