"""How x's values are held in bytes, and the kernels that multiply each form."""

from trexflow.compute.encodings.base import Dense, Encoding
from trexflow.compute.encodings.packed import Dosages, Genotypes

DENSE, GENOTYPES, DOSAGES = Dense(), Genotypes(), Dosages()
ENCODINGS: dict[str, Encoding] = {each.name: each for each in (DENSE, GENOTYPES, DOSAGES)}
