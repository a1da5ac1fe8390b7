"""Which reader a file gets. Each format has one line in FORMATS."""

from pathlib import Path

from trexflow.errors import InputError, did_you_mean
from trexflow.readers.base import Reader
from trexflow.readers.genotypes.bed import Bed
from trexflow.readers.genotypes.pedigree import Pedigree
from trexflow.readers.genotypes.pgen import Pgen
from trexflow.readers.genotypes.vcf import Vcf
from trexflow.readers.npy import Npy
from trexflow.readers.tables.columnar import Feather, Parquet
from trexflow.readers.tables.delimited import TextTable
from trexflow.readers.tables.h5ad import AnnData
from trexflow.readers.tables.workbooks import Workbook

FORMATS: dict[str, type[Reader]] = {  # any other ending is a text table
    ".npy": Npy,
    ".bed": Bed,
    ".pgen": Pgen,
    ".vcf": Vcf,
    ".bcf": Vcf,
    ".parquet": Parquet,
    ".pq": Parquet,
    ".feather": Feather,
    ".arrow": Feather,
    ".xlsx": Workbook,
    ".xlsm": Workbook,
    ".h5ad": AnnData,
    ".fam": Pedigree,
    ".psam": Pedigree,
}


def reader_for(path: Path) -> type[Reader]:
    if path.suffix.lower() in (".bim", ".pvar"):
        raise InputError(f"{path} only lists variants. Name the .bed or .pgen file in data.x.")
    name = path.name.lower().removesuffix(".gz").removesuffix(".bgz")
    return FORMATS.get(Path(name).suffix, TextTable)


def require_file(path: Path, role: str) -> None:
    if path.is_file():
        return
    if path.exists():
        raise InputError(f"{path} ({role}) is not a regular file. Name the data file itself.")
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    plink_files = [name for name in neighbours if name in (f"{path.name}.bed", f"{path.name}.pgen")]
    hint = (
        f" Did you mean {plink_files[0]!r}?" if plink_files else did_you_mean(path.name, neighbours)
    )
    if role != "data.x" and not path.suffix:
        key = "column" if role == "data.y" else "columns"
        hint += f" For a column of x, write {{{key}: {path.name}}}."
    raise InputError(
        f"{path} ({role}) doesn't exist.{hint} Relative paths start from the config file's folder."
    )
