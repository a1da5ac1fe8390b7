"""Files of phenotypes or covariates. x's ids show which of their columns identify a sample."""

from pathlib import Path

from trexflow.errors import InputError, a_few
from trexflow.readers.base import (
    Fact,
    Labels,
    Options,
    Reader,
    find_column,
    is_id_name,
    is_named,
    same_name,
)
from trexflow.readers.tables.cells import mostly_text
from trexflow.workflow.config.keys import CovariateSource, Data, ResponseSource, Source
from trexflow.workflow.data.columns import Column
from trexflow.workflow.data.heads import Heads
from trexflow.workflow.data.matching import as_number, holds_ids, sample_keys

_SEARCHED_COLUMNS = 20
Key = int | str  # a column's place among those that the reader offers, or the label that it holds


def open_source(
    source: Source, data: Data, x: Labels, id_columns: int, heads: Heads
) -> "SampleFile":
    """`id_columns` is how many identify a sample in x: 0, 1, or 2 for FID and IID."""
    alike = [s for s in data.sources if (s.file, s.sheet) == (source.file, source.sheet)]
    path, named = Path(str(source.file)), tuple(name for s in alike for name in s.named)
    options = Options(
        variables=source.variables or "columns",
        id=source.id or data.id,
        header=source.header,
        decimal=data.decimal,
        sheet=source.sheet,
        separator=source.separator,
        named=named,
        id_columns_if_headerless=id_columns,
        one_column=alike == [data.y] and not named,
        na=data.na + source.na,
        is_x=False,
        sample_ids=frozenset(() if source.variables else x.get("id", ())),
    )
    reader = heads.reader(path, options)
    return heads.once(
        path, (reader, source.id, source.by_position), lambda: SampleFile(reader, source, x)
    )


class SampleFile:
    def __init__(self, reader: Reader, source: Source, x: Labels) -> None:
        self.reader, self.path, self._x = reader, reader.path, x
        offered = reader.column_names()
        self._names: dict[Key, str] = dict([*reader.label_names.items(), *enumerate(offered)])
        wanted = [
            i
            for i, name in enumerate(offered)
            if is_named(name, reader.options)
            or not reader.options.named
            and len(offered) <= _SEARCHED_COLUMNS
        ]
        self._labels, columns = reader.sheet(wanted)
        self._cells: dict[Key, list[str]] = dict(
            [*self._labels.items(), *zip(wanted, columns, strict=True)]
        )
        self._ids: dict[str, Key] = {key: key for key in ("fid", "id") if key in self._labels}
        self._why, self.plink_style = reader.why_ids, reader.plink_style
        if reader.finds_ids:
            self._identify(source)
        self._offered = [key for key in self._in_order() if key not in self._ids.values()]
        self.names = [self._names[key] for key in self._offered]
        self.labels = {
            label: self._cells[key] for label, key in self._ids.items() if not source.by_position
        }
        self.labels |= {"line": self._labels["line"]} if "line" in self._labels else {}
        self.id_column = self._names.get(self._ids.get("id", ""), reader.id_column)

    def _fetch(self, keys: list[Key]) -> list[list[str]]:
        places = [key for key in keys if isinstance(key, int) and key not in self._cells]
        if places:
            self._cells.update(zip(places, self.reader.sheet(places).columns, strict=True))
        return [self._cells[key] for key in keys]

    def _in_order(self) -> list[Key]:
        if self.reader.has_header:
            return [
                key
                for key, name in self._names.items()
                if isinstance(key, int) or (name and not is_id_name(name))
            ]
        return sorted(self._names, key=lambda key: int(self._names[key]))

    def _identify(self, source: Source) -> None:
        if source.id:
            if not same_name(self._names.get("id", ""), source.id):
                find_column(list(self._names.values()), source.id, self.path)
            if not self.reader.has_header and source.id == "2":
                self._ids["fid"] = self._in_order()[0]
                self._fetch(list(self._ids.values()))
        elif source.by_position:
            if not self.reader.has_header:
                self._use(
                    {
                        label: key
                        for label, key in self._ids.items()
                        if mostly_text(self._cells[key])
                    },
                    "the config",
                )
        elif "id" not in self._x or len(self._names) < 2:
            return
        elif not self.reader.has_header:
            self._identify_without_header()
        elif not self.plink_style and (found := self.column_with(self._x["id"])) is not None:
            self._use(self._ids | {"id": found}, "it holds x's ids")

    def _identify_without_header(self) -> None:
        """PLINK's begin with FID and IID, others with one id, and GEMMA's with none."""
        x, (first, second) = self._x, self._in_order()[:2]
        one, two = self._fetch([first, second])
        pairs = {"fid": one, "id": two}
        if "fid" in x:
            is_pair = holds_ids(sample_keys(pairs, True), sample_keys(x, True))
        else:
            is_pair = holds_ids([f"{a}_{b}" for a, b in zip(one, two, strict=True)], x["id"])
        if len(self._names) > 2 and (is_pair or holds_ids(two, x["id"])):
            if (
                not is_pair
                and "fid" not in x
                and holds_ids(one, x["id"])
                and not _are_equal(one, two)
            ):
                raise InputError(
                    f"{self.path} has no header, and both its first and its second column could be "
                    "x's sample ids. Add id: 1 or id: 2 beside its key `file`."
                )
            self._use({"fid": first, "id": second}, "they hold x's ids")
        elif (found := self.column_with(x["id"])) is not None:
            self._use({"id": found}, "it holds x's ids")
        elif self._ids and not _could_be_ids([self._cells[key] for key in self._ids.values()]):
            self._use({}, "no column holds x's ids")

    def _use(self, ids: dict[str, Key], why: str) -> None:
        self._ids, self._why = ids, why
        self.plink_style = "fid" in ids and not self.reader.has_header

    def column_with(self, ids: list[str]) -> Key | None:
        """The column that holds these sample ids, whatever it is called."""
        if not self.reader.finds_ids:
            return None
        others = [
            key for key, name in self._names.items() if not is_named(name, self.reader.options)
        ]
        for keys in (
            [key for key in ("id", "fid") if key in self._cells],
            others[:_SEARCHED_COLUMNS] if len(self._names) > 1 else [],
        ):
            for key, cells in zip(keys, self._fetch(list(keys)), strict=True):
                if holds_ids(cells, ids):
                    return key
        return None

    def description(self) -> list[Fact]:
        facts = [fact for fact in self.reader.description() if fact.what != "ids"]
        if "id" not in self.labels or "id" not in self._x:
            why = (
                "x has no ids"
                if "id" in self.labels
                else self._why
                if self._why in ("the config", "no column holds x's ids")
                else "it has none"
            )
            return [*facts, Fact("ids", "none: matched by position", why)]
        names = [self._names[key] for key in self._ids.values() if key in self._names]
        return [*facts, self.reader.ids_fact(names, self._why)]

    def response(self, name: str | None) -> Column:
        return self._read([self._response_place(name)])[0]

    def _response_place(self, name: str | None) -> int:
        if name is not None:
            return find_column(self.names, name, self.path)
        names = self.reader.phenotypes or self.names
        if len(names) != 1:
            raise InputError(
                f"{self.path} has {len(names)} columns that could be y: {a_few(names)}. "
                f"Name one, as in y: {{file: {self.path.name}, column: NAME}}."
            )
        return self.names.index(names[0])

    def covariates(
        self, source: CovariateSource, y: ResponseSource | None
    ) -> tuple[list[Column], list[str]]:
        """The columns, and the names of those that were passed over as further ids."""
        places = [find_column(self.names, name, self.path) for name in source.named]
        if source.columns:
            return self._read(list(dict.fromkeys(places))), []
        skipped = {self.names.index(name) for name in self.reader.phenotypes or ()} - set(places)
        if y and (y.file, y.sheet) == (source.file, source.sheet):
            skipped.add(self._response_place(y.column))
        columns = self._read([place for place in range(len(self.names)) if place not in skipped])
        ids = [
            c.name
            for c in columns
            if not is_named(c.name, self.reader.options) and self._is_another_id(c)
        ]
        if len(ids) == len(columns):
            raise InputError(
                f"{self.path} has no column that could be a covariate. Take it out of "
                "data.covariates."
            )
        return [column for column in columns if column.name not in ids], ids

    def _is_another_id(self, column: Column) -> bool:
        if is_id_name(column.name) and len(set(column.cells)) == len(column.cells):
            return True
        return "id" in self.labels and _are_equal(column.cells, self.labels["id"])

    def _read(self, places: list[int]) -> list[Column]:
        reader, keys = self.reader, [self._offered[place] for place in places]
        return [
            Column(
                self._names[key],
                cells,
                str(self.path),
                self.labels,
                self.plink_style,
                reader.options.na,
                is_categorical=self._names[key] in reader.categorical,
            )
            for key, cells in zip(keys, self._fetch(keys), strict=True)
        ]


def _are_equal(first: list[str], second: list[str]) -> bool:
    return all(as_number(a) == as_number(b) for a, b in zip(first, second, strict=True))


def _could_be_ids(columns: list[list[str]]) -> bool:
    """Text, or whole numbers that seldom repeat."""
    if any(map(mostly_text, columns)):
        return True
    whole = all(cell.isdecimal() for column in columns for cell in column)
    return whole and len(set(zip(*columns, strict=True))) >= 0.9 * len(columns[0])
