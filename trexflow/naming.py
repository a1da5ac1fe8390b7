"""Variables that have several names in one, as a protein group or a probe has."""

import re

_BETWEEN_NAMES = re.compile(r"\s*(?:[;,|]|///)\s*")


def goes_by(name: str, wanted: str) -> bool:
    """Whether `wanted` is the name, or one of those that it lists, in any letter case."""
    name, wanted = name.casefold(), wanted.casefold()
    return bool(wanted) and wanted in name and wanted in (name, *_BETWEEN_NAMES.split(name))
