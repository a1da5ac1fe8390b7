"""What a chromosome's name means, which depends on the species.

PLINK numbers X, Y, the pseudo-autosomal part of X (XY) and MT from the last autosome on. So 23 is
X in people, and an autosome in cattle.
"""

from collections.abc import Mapping
from typing import NamedTuple

HUMAN = 22
AUTOSOMES = {
    "human": HUMAN,
    "cattle": 29,
    "cow": 29,
    "dog": 38,
    "goat": 29,
    "horse": 31,
    "mouse": 19,
    "pig": 18,
    "rat": 20,
    "rice": 12,
    "sheep": 26,
}
_AFTER_THE_AUTOSOMES = ("X", "Y", "XY", "MT")
_SYNONYMS = {"M": "MT", "PAR1": "XY", "PAR2": "XY"}
_IN_GWAS_SSF = {"X": "23", "XY": "23", "Y": "24", "MT": "25"}
_LONGEST_MT = 20_000  # base pairs; that of people has 16,569


def chromosome_key(name: str) -> str:
    """The same for 1, 01 and chr1."""
    return name.upper().removeprefix("CHR").lstrip("0") or "0"


def autosomes_of(species: str) -> int:
    """By its name, or as a number."""
    if species.isdecimal() and int(species):
        return int(species)
    if species.lower() not in AUTOSOMES:
        raise ValueError(f"should be the number of autosomes, or one of {', '.join(AUTOSOMES)}")
    return AUTOSOMES[species.lower()]


class Karyotype(NamedTuple):
    """How many autosomes there are; None for an unknown species that isn't human."""

    autosomes: int | None = HUMAN
    is_assumed: bool = True

    @classmethod
    def of(cls, species: str | None, ends: Mapping[str, int]) -> "Karyotype":
        """As the config says; or else human, unless the chromosomes rule that out.

        `ends` has the greatest position on each of x's chromosomes.
        """
        if species:
            return cls(autosomes_of(species), is_assumed=False)
        keys = {chromosome_key(name): end for name, end in ends.items()}
        numbers = [key for key in keys if key.isdecimal()]
        has_more = any(int(number) > HUMAN + len(_AFTER_THE_AUTOSOMES) for number in numbers)
        letters = {cls().meaning(key) for key in keys if not key.isdecimal()}
        has_both = any(cls().meaning(number) in letters for number in numbers)
        is_human = not (has_more or has_both or keys.get("26", 0) > _LONGEST_MT)
        return cls(HUMAN if is_human else None)

    def meaning(self, name: str) -> str:
        """An autosome's number, X, Y, XY or MT; or else the name's key."""
        key = chromosome_key(name)
        if self.autosomes and key.isdecimal():
            numbered = dict(enumerate(_AFTER_THE_AUTOSOMES, self.autosomes + 1))
            return numbered.get(int(key), key)
        return _SYNONYMS.get(key, key)

    def is_autosome(self, name: str) -> bool:
        return self.meaning(name).isdecimal()

    def is_sex_or_mt(self, name: str) -> bool:
        """A scaffold is neither that nor a known autosome."""
        return self.meaning(name) in (*_AFTER_THE_AUTOSOMES, "Z", "W")

    def in_gwas_ssf(self, name: str) -> str | None:
        """That format has numbers for X, Y and MT, which more autosomes than ours would need."""
        meaning = self.meaning(name)
        if meaning in _IN_GWAS_SSF:
            has_room = self.autosomes is not None and self.autosomes <= HUMAN
            return _IN_GWAS_SSF[meaning] if has_room else meaning
        return None if meaning == "0" else name[-len(meaning) :]
