"""A resumed import of a file without an index seeks to where it was."""

import gzip
import hashlib
import io
import zlib
from pathlib import Path

import numpy as np
import psutil
import pytest
from commands import as_json, bed_data, config, plink, sql, trexflow

from trexflow.errors import InputError
from trexflow.readers.base import Bookmarks
from trexflow.readers.genotypes.vcf import Vcf
from trexflow.readers.options import Options
from trexflow.readers.tables.text_table import TextTable
from trexflow.readers.unzipping import unzipped
from trexflow.store.files import dataset_writer
from trexflow.store.files.dataset_writer import SavedBookmarks
from trexflow.store.files.folders import Draft
from trexflow.workflow.data.sources import inputs

RNG = np.random.default_rng(0)
X = RNG.binomial(2, 0.4, (200, 240))
Y = X[:, 3] - X[:, 150] + RNG.normal(size=200) / 2


def table(name, by_rows=False, encoding="utf-8"):
    cells = [["id", "y", "site", *(f"gé{j}" for j in range(240))]]
    cells += [[f"s{i}", str(Y[i]), "ab"[i % 2], *map(str, X[i])] for i in range(200)]
    cells = zip(*cells, strict=True) if by_rows else cells
    content = "".join(",".join(row) + "\r\n" for row in cells).encode(encoding)
    Path(name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    data = {"x": name, "y": {"column": "y"}, "covariates": {"columns": ["site"]}}
    return data | {"variables": "rows" if by_rows else "columns"}


def exported(name, *form):
    bed_data(X, Y)
    plink("--export", *form, "id-paste=iid", "--out", "g")
    Path("y.txt").write_text("id y\n" + "".join(f"s{i} {y}\n" for i, y in enumerate(Y)))
    return {"x": name, "y": "y.txt"}


FORMS = {
    "csv": lambda: table("x.csv"),
    "rows": lambda: table("x.csv", by_rows=True),
    "gzip": lambda: table("x.csv.gz", by_rows=True, encoding="utf-8-sig"),
    "utf-16": lambda: table("x.csv", encoding="utf-16"),
    "vcf": lambda: exported("g.vcf", "vcf"),
    "bgzf": lambda: exported("g.vcf.gz", "vcf", "bgz"),
    "bcf": lambda: exported("g.bcf", "bcf"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.long
def test_the_finished_part_is_not_read_again(form, monkeypatch):
    data = FORMS[form]()
    is_table = "csv" in data["x"]
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 20_000 if is_table else 500)
    monkeypatch.setattr(Bookmarks, "spacing", 3000)
    monkeypatch.setattr(inputs, "WORTH_SAVING", 0)
    path = config(data=data)
    expected = as_json("run", path, "--store", "whole")
    write, parsed, fit, parse = Draft.write, [], TextTable._fit, Vcf._parsed

    def killed(self, series, number, *arguments, **notes):
        if number == 17 and series in ("band0", "values"):
            raise SystemExit(137)
        return write(self, series, number, *arguments, **notes)

    with monkeypatch.context() as patch:
        patch.setattr(Draft, "write", killed)
        trexflow("run", path, status=137)
    if is_table:
        monkeypatch.setattr(TextTable, "_fit", lambda *given: (parsed.append(1), fit(*given))[1])
    monkeypatch.setattr(
        Vcf, "_parsed", lambda *given: (parsed.append(1) or record for record in parse(*given))
    )
    result = as_json("resume", "last")
    assert 0 < len(parsed) < 90
    assert result["selected"] == expected["selected"] != []
    assert [p.name for p in Path("whole/datasets").iterdir()] == [
        sql("SELECT dataset FROM runs")[0][0]
    ]
    digest = hashlib.sha256(Path(data["x"]).read_bytes()).hexdigest()
    assert (digest,) in sql("SELECT sha256 FROM inputs")


def bgzf(content, size):
    blocks = []
    for start in [*range(0, len(content), size), len(content)]:
        part = content[start : start + size]
        body = zlib.compress(part, wbits=-15) + zlib.crc32(part).to_bytes(4, "little")
        header = bytes.fromhex("1f8b08040000000000ff060042430200")
        blocks += [
            header,
            (len(body) + 21).to_bytes(2, "little"),
            body,
            len(part).to_bytes(4, "little"),
        ]
    return b"".join(blocks)


CONTENT = RNG.integers(48, 52, 900_000, np.uint8).tobytes()
PACKED = {
    "gzip": gzip.compress(CONTENT, 1),
    "bgzf": bgzf(CONTENT, 60_000),
    "mixed": bgzf(CONTENT[:400_000], 5000) + gzip.compress(CONTENT[400_000:], 1) + bytes(99),
}


@pytest.mark.parametrize("form", PACKED)
def test_seeking_in_compressed_files(form):
    assert gzip.decompress(PACKED[form]) == CONTENT
    stream = unzipped(io.BytesIO(PACKED[form]))
    for offset in (700_001, 0, 420_000, 60_000, 899_990, 900_000):
        stream.seek(offset)
        assert stream.read(70_000) == CONTENT[offset : offset + 70_000]
    with pytest.raises(EOFError):
        unzipped(io.BytesIO(PACKED[form][:-200])).read()


def test_a_resumed_import_remembers_the_decimal_mark(monkeypatch):
    monkeypatch.setattr(Bookmarks, "spacing", 200)
    rows = [f"s{i};1{'.,'[i >= 100]}5;{i}" for i in range(200)]
    Path("x.csv").write_text("\n".join(["id;a;b", *rows]))
    for start in (0, 100):
        reader = TextTable(Path("x.csv"), Options())
        reader.bookmarks = SavedBookmarks(Draft(Path("draft")), "bookmark")
        with pytest.raises(InputError, match="line 102, .* decimal mark"):
            list(reader.blocks(start, 10))
    assert reader.bookmarks.before(100)[0] > 80


def test_the_pieces_of_a_vcf_leave_nothing_open(monkeypatch):
    monkeypatch.setattr(Bookmarks, "spacing", 1000)
    reader, before = Vcf(Path(exported("g.vcf", "vcf")["x"]), Options()), psutil.Process().num_fds()
    assert sum(len(block.values) for block in reader.blocks(0, 50)) == 240
    assert psutil.Process().num_fds() <= before
