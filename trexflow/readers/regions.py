"""Regions of a genome, as a config writes them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from trexflow.readers.chromosomes import Karyotype, chromosome_key

_PLACE = r"(\d[\d,_]*(?:\.\d+)?(?:e\d)?) ?(kb|mb)?"
_PART = re.compile(rf"([^\s:,]+): ?{_PLACE}(?: ?[-–] ?{_PLACE})?", re.IGNORECASE)
_SEVERAL = re.compile(r"(?:chr)?(\d{1,3})-(?:chr)?(\d{1,3})", re.IGNORECASE)
_UNITS = {"": 1, "kb": 10**3, "mb": 10**6}


class Region(NamedTuple):
    chromosomes: list[str]
    first: int = -1  # which is also the position of a variant that has none
    last: int = 1 << 62


def parse_region(text: str) -> Region:
    region = None
    if match := _SEVERAL.fullmatch(text):
        region = Region([str(number) for number in range(int(match[1]), int(match[2]) + 1)])
    elif match := _PART.fullmatch(text):
        last = _position(*(match.group(4, 5) if match[4] else match.group(2, 3)))
        region = Region([match[1]], _position(match[2], match[3] or match[5]), last)
    elif re.fullmatch(r"[^\s:,]+", text):
        region = Region([text])
    if region and region.chromosomes and region.first <= region.last:
        return region
    raise ValueError('should be like "17", "1-22" or, in quotes, "17:30000000-40000000"')


def _position(number: str, unit: str | None) -> int:
    return round(float(re.sub("[,_]", "", number)) * _UNITS[(unit or "").lower()])


def may_mean_another(names: Iterable[str], regions: Iterable[Region]) -> bool:
    """Whether one of these is a number that may stand for a region's X, Y or MT, as 23 may.

    Only all of x's chromosomes can decide that, so an index is then of no use.
    """
    human = Karyotype()
    wanted = {chromosome_key(name) for region in regions for name in region.chromosomes}
    letters = {human.meaning(key) for key in wanted if not key.isdecimal()}
    return any(
        human.meaning(key) in letters for key in map(chromosome_key, names) if key.isdecimal()
    )


def stretches_on(chromosome: str, regions: Iterable[Region]) -> list[tuple[int, int]]:
    """The first and last positions that the regions cover on it, in order and without overlaps."""
    meaning = Karyotype().meaning
    key, stretches = meaning(chromosome), list[tuple[int, int]]()
    on_it = (region for region in regions if key in map(meaning, region.chromosomes))
    for first, last in sorted((region.first, region.last) for region in on_it):
        if stretches and first <= stretches[-1][1]:
            stretches[-1] = stretches[-1][0], max(last, stretches[-1][1])
        else:
            stretches.append((first, last))
    return stretches
