"""The cells of an .xlsx that show an error such as #REF!. calamine gives them as empty."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

_ERROR = re.compile(
    rb'<c r="([A-Z]+\d+)"[^>]* t="e"[^>]*(?<!/)>.{0,9000}?<v>(#[^<]*)</v>', re.DOTALL
)
_PIECE = 1 << 22  # bytes


def error_cells(path: Path, title: str) -> list[str]:
    """Such as "B30 is #REF!". #N/A is left out, as that is how Excel writes a missing value."""
    found: list[str] = []
    with (
        suppress(zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError),
        zipfile.ZipFile(path) as book,
        book.open(_member_of(book, title)) as sheet,
    ):
        rest = b""
        while piece := sheet.read(_PIECE):
            rows, _, rest = (rest + piece).rpartition(b"</row>")
            if b't="e"' in rows:
                errors = (each for each in _ERROR.findall(rows) if each[1] != b"#N/A")
                found += [(b"%s is %s" % each).decode(errors="replace") for each in errors]
    return found


def _member_of(book: zipfile.ZipFile, title: str) -> str:
    sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    key = next(value for name, value in attributes.items() if name.endswith("}id"))
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return str(PurePosixPath("/xl") / target)[1:]
