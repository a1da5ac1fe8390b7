"""Tables that say what they are. Each has a line in DIALECTS, or a preamble that is known here."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, islice, takewhile
from pathlib import Path

from trexflow.errors import InputError
from trexflow.readers.gaps import is_missing
from trexflow.readers.names import is_id_name
from trexflow.readers.tables.cells import is_number, is_text
from trexflow.readers.tables.separators import Line

GEO_BEGIN, GEO_END = "!series_matrix_table_begin", "!series_matrix_table_end"
_TYPES = frozenset("0DCPB")  # on the second line of an Oxford .sample file
_GCT = re.compile(r'"?#1\.[23]"?[\s,;]*')
_ALLELE = re.compile(r"[ACGTNID]+|[AB]", re.IGNORECASE)
# Beside the samples of a table with its variables in rows, these describe the variables.
_ANNOTATION = re.compile(
    r"#?(chr(om(osome)?)?(.?(name|start|end))?|seqnames?|start|end|stop|pos(ition)?|bp|cm|strand"
    r"|(gene|transcript|exon|eff(ective)?)?.?length|width|gc(.?content)?|maf|entrez(.?gene)?(.?id)?"
    r"|(ncbi.?)?(gene|probe|probe.?set|feature|transcript|locus|tax|hgnc).?id|gweight"
    r"|alleles?.?[12]?|ref|alt)",
    re.IGNORECASE,
)
# An array's table may have these beside each sample's values.
_ABOUT_A_SAMPLE = re.compile(
    r"(?<![a-z])(detection|p[._ -]?val(ue)?s?|abs[._ ]?call|(avg_)?nbeads|bead_std(err|ev)|narrays"
    r"|array_stdev|(min|max)_signal|signal_[ab])(?![a-z])|detectionp",
    re.IGNORECASE,
)
_MEASURE = re.compile(r"[._ :]avg[._ ](signal|beta)$|^avg_(signal|beta)[.-]", re.IGNORECASE)
_HAPMAP_STARTS = [(start, "alleles") for start in ("rs", "rs.", "rs_", "rsid", "snp")]
Types = tuple[str, ...]


@dataclass(frozen=True)
class Dialect:
    name: str
    header: tuple[str, ...] = ()  # how it begins, in lower case
    in_rows: bool = True  # the variables
    labels: Mapping[str, int] = field(default_factory=lambda: {"name": 0})
    leading: int = 1  # columns before the values
    genotypes: bool = False
    has_header: bool = True
    lines_above: int = 0  # the header
    rows_below: int = 0  # the header, before the values
    count: int | None = None  # the variables, if it says
    na: tuple[str, ...] = ()  # its own spellings of "missing"
    categorical: tuple[str, ...] = ()  # the columns that it declares to be so
    phenotypes: tuple[str, ...] | None = None


_TASSEL_MISSING = ("-999", "?")
_OF_VARIANTS = {"name": 0, "counted_allele": 1, "other_allele": 2}
DIALECTS = (
    Dialect(
        "PLINK .raw",
        ("fid", "iid", "pat", "mat", "sex", "phenotype"),
        False,
        {"id": 1, "fid": 0},
        6,
        True,
    ),
    Dialect(
        "PLINK .traw",
        ("chr", "snp", "(c)m", "pos", "counted", "alt"),
        labels={"chromosome": 0, "name": 1, "position": 3, "counted_allele": 4, "other_allele": 5},
        leading=6,
        genotypes=True,
    ),
    Dialect(
        "featureCounts table", ("geneid", "chr", "start", "end", "strand", "length"), leading=6
    ),
    Dialect(
        "HapMap",
        ("rs#", "alleles", "chrom", "pos"),
        labels={"name": 0, "alleles": 1, "chromosome": 2, "position": 3},
        leading=11,
        genotypes=True,
    ),
    Dialect("TASSEL traits", ("<trait>",), False, {"id": 0}, na=_TASSEL_MISSING),
    Dialect("TASSEL numeric genotypes", ("<marker>",), False, {"id": 0}, na=_TASSEL_MISSING),
    Dialect("GCT", ("name", "description"), leading=2),
    Dialect("cBioPortal table", ("hugo_symbol", "entrez_gene_id"), leading=2),
    Dialect("phenotype BED", ("#chr", "start", "end"), labels={"name": 3}, leading=4),
)
BIMBAM = Dialect(
    "BIMBAM mean genotypes", labels=_OF_VARIANTS, leading=3, genotypes=True, has_header=False
)
GEO = "GEO series matrix"


def annotations(names: list[str], places: list[int]) -> set[int]:
    """The annotation columns, which stand before or after the samples and never among them."""
    ends = (
        takewhile(lambda i: _ANNOTATION.fullmatch(names[i]), each)
        for each in (places, places[::-1])
    )
    measures = {i for i in places if _ABOUT_A_SAMPLE.search(names[i])}
    return set(chain(*ends)) | (measures if 1 < len(measures) < len(places) else set())


def sample_names(names: list[str]) -> list[str]:
    """The samples' names, without the measure that an array's software adds to each."""
    are_marked = all(map(_MEASURE.search, names))
    return [_MEASURE.sub("", name) for name in names] if are_marked else names


def without_preamble(
    lines: Iterator[tuple[int, str]], path: Path
) -> tuple[Dialect | None, Iterator[tuple[int, str]]]:
    """The dialect that the first line declares, if any, and the lines of the table itself."""
    top = list(islice(lines, 2))
    if top and re.match(r'"?!(series|sample)_', top[0][1], re.IGNORECASE):
        for above, (_, line) in enumerate(chain(top, lines), 1):
            if line.strip('" \t,').lower() == GEO_BEGIN:
                return Dialect(GEO, lines_above=above), lines
        raise InputError(
            f"{path} begins like a GEO series matrix, but has no line {GEO_BEGIN}. Use the "
            "series matrix file, or delete the lines above the table's header."
        )
    if len(top) == 2 and _GCT.fullmatch(top[0][1]):
        sizes = [int(size) for size in re.findall(r"\d+", top[1][1])] + [1, 0]
        if len(sizes) in (4, 6):  # version 1.3 goes on to count the annotations of each side
            return Dialect(
                "GCT", leading=1 + sizes[2], lines_above=2, rows_below=sizes[3], count=sizes[0]
            ), lines
    return None, chain(top, lines)


def until_the_end(rows: Iterator[Line], dialect: Dialect | None, path: Path) -> Iterator[Line]:
    has_an_end = dialect is not None and dialect.name == GEO
    for row in rows:
        if has_an_end and row[1][0].lower() == GEO_END:
            return
        yield row
    if has_an_end:
        raise InputError(f"{path} is truncated: it has no line {GEO_END}. Download it again.")


def recognise(rows: list[Line], path: Path, by_sample: bool) -> Dialect | None:
    """Find a table's dialect: by its header, which may follow comments, or else by its cells."""
    if typed := _oxford(rows, path) or _tassel(rows):
        return typed
    for above, (line, cells) in enumerate(rows[:20]):
        names = tuple(cell.strip().lower() for cell in cells[:8])
        names = ("#chr", *names[1:]) if names[0] in ("#chrom", "#chromosome") else names
        names = ("rs#", *names[1:]) if names[:2] in _HAPMAP_STARTS else names
        for dialect in DIALECTS:
            # Without its preamble, a GCT's header could be that of any table of samples.
            is_ambiguous = by_sample and dialect.name == "GCT"
            if names[: len(dialect.header)] == dialect.header and not is_ambiguous:
                return replace(dialect, lines_above=above)
        if names[0] == "[header]":
            raise InputError(
                f"{path} is a report of GenomeStudio's, with a row for each sample and marker. "
                "Export it for PLINK from there, or as a matrix without the lines above [Data]."
            )
        if not names[0].startswith(("#", "<")):
            table = [cells for _, cells in rows[above:]]
            _refuse_probabilities(names, table, f"{path}, line {line}")
            return BIMBAM if _is_bimbam([cells for _, cells in rows]) else None
    return None


def _oxford(rows: list[Line], path: Path) -> Dialect | None:
    """A .sample file has its columns' types below its header, with 0 for the ids."""
    types = [cell.strip() for cell in rows[1][1]] if len(rows) > 2 else []
    if types[:1] != ["0"] or not _TYPES.issuperset(types) or len(types) != len(rows[0][1]):
        return None
    leading = next((i for i, kind in enumerate(types) if kind != "0"), len(types))
    names = [cell.strip().lower() for cell in rows[0][1]]
    numeric = [
        cells[i]
        for _, cells in rows[2:]
        for i, kind in enumerate(types[: len(cells)])
        if kind in "CPB"
    ]
    fits = is_id_name(names[0]) and numeric and not any(map(is_text, numeric))
    if not (fits or names[0] == "id_1" or (".sample" in path.suffixes and not is_number(names[0]))):
        return None
    labels = {"fid": 0, "id": 1} if leading > 1 and names[1] != "missing" else {"id": 0}
    dialect = Dialect("Oxford .sample", (), False, labels, leading, rows_below=1)
    return _with_types(dialect, rows[0][1], types, ("D",), ("P", "B"))


def _tassel(rows: list[Line]) -> Dialect | None:
    """Recognise TASSEL's phenotypes, which have a line of types before the header."""
    if len(rows) < 4 or rows[0][1][0].strip().lower() != "<phenotype>":
        return None
    types = [cell.strip().lower() for cell in rows[1][1]]
    labels = {"id": types.index("taxa") if "taxa" in types else 0}
    dialect = Dialect("TASSEL phenotypes", (), False, labels, 0, lines_above=2, na=_TASSEL_MISSING)
    return _with_types(dialect, rows[2][1], types, ("factor",), ("data",))


def _with_types(
    dialect: Dialect, names: list[str], types: list[str], categorical: Types, phenotypes: Types
) -> Dialect:
    typed = list(zip(map(str.strip, names), types, strict=False))
    return replace(
        dialect,
        categorical=tuple(name for name, kind in typed if kind in categorical),
        phenotypes=tuple(name for name, kind in typed if kind in phenotypes),
    )


def _is_bimbam(rows: list[list[str]]) -> bool:
    has_dosages = all(len(cells) > 7 and _are_within(cells[3:200], 2) for cells in rows)
    return has_dosages and _has_alleles(rows, 1)


def _has_alleles(rows: list[list[str]], first: int) -> bool:
    return all(_ALLELE.fullmatch(cell.strip()) for row in rows for cell in row[first : first + 2])


def _are_within(cells: list[str], most: float) -> bool:
    present = [cell.strip() for cell in cells if not is_missing(cell)]
    numbers = [float(cell) for cell in present if re.fullmatch(r"-?\d*\.?\d+", cell)]
    within = sum(0 <= number <= most for number in numbers)
    return all(map(is_number, present)) and within >= 0.8 * len(present)


def _refuse_probabilities(names: tuple[str, ...], rows: list[list[str]], place: str) -> None:
    """Where a sample has several columns, each would pass for a sample of its own."""
    first, body = rows[0], [cells for cells in rows[1:] if len(cells) > 8]
    if names[:3] == ("snp", "a1", "a2") and body and len(first) % 2:
        one_each = 2 * (len(body[0]) - 3) == len(first) - 3
        if one_each or all(
            _are_within(cells[3:200], 1) and _sum_to_one(cells[3:], 2, 0) for cells in body
        ):
            raise InputError(
                f"{place}: this is PLINK's dosage layout, whose header has a family and a sample "
                "id over each sample's dosage or genotype probabilities. Convert it with: plink2 "
                "--import-dosage FILE --fam FAM --make-pgen"
            )
    for leading in (3, 5, 6):
        sums_fit = all(_sum_to_one(cells[leading:], 3, 0.9) for cells in body)
        if body and _has_alleles(body, leading - 2) and sums_fit:
            raise InputError(
                f"{place}: this table has three genotype probabilities for each sample, as an "
                "Oxford .gen file does. Convert it with: plink2 --gen FILE ref-first --sample "
                "SAMPLES --make-pgen"
            )


def _sum_to_one(cells: list[str], size: int, least: float) -> bool:
    """Whether each group of so many cells adds up to at most 1, and at least to `least` or to 0."""
    try:
        values = [float(cell) for cell in cells[: 200 * size]]
    except ValueError:
        return False
    sums = [sum(values[i : i + size]) for i in range(0, len(values), size)]
    sums_fit = all(total == 0 or least <= total <= 1.02 for total in sums)
    return len(cells) % size == 0 and sums_fit and any(sums)
