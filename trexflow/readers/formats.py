"""Which reader a file gets. Each format has one line in FORMATS."""

from collections.abc import Callable
from pathlib import Path

from trexflow.errors import InputError, did_you_mean
from trexflow.readers.base import Reader
from trexflow.readers.genotypes.bed import Bed
from trexflow.readers.genotypes.bgen import Bgen
from trexflow.readers.genotypes.counts import Counts, looks_like_counts
from trexflow.readers.genotypes.ped import Ped, looks_like_a_ped
from trexflow.readers.genotypes.pedigree import Pedigree
from trexflow.readers.genotypes.pgen import Pgen
from trexflow.readers.genotypes.vcf import Vcf
from trexflow.readers.npy import Npy
from trexflow.readers.tables.columnar import Feather, Parquet
from trexflow.readers.tables.h5ad import AnnData
from trexflow.readers.tables.packages import Sas, Spss, Stata
from trexflow.readers.tables.r_files import RData
from trexflow.readers.tables.text_table import TextTable
from trexflow.readers.tables.workbooks import Workbook
from trexflow.readers.text import is_text_file
from trexflow.readers.unzipping import companion, without_compression

FORMATS: dict[str, type[Reader]] = {  # any other ending is a text table
    ".npy": Npy,
    ".bed": Bed,
    ".pgen": Pgen,
    ".bgen": Bgen,
    ".vcf": Vcf,
    ".bcf": Vcf,
    ".parquet": Parquet,
    ".pq": Parquet,
    ".feather": Feather,
    ".arrow": Feather,
    ".xlsx": Workbook,
    ".xlsm": Workbook,
    ".xlsb": Workbook,
    ".xls": Workbook,
    ".ods": Workbook,
    ".h5ad": AnnData,
    ".dta": Stata,
    ".sav": Spss,
    ".zsav": Spss,
    ".por": Spss,
    ".sas7bdat": Sas,
    ".xpt": Sas,
    ".rds": RData,
    ".rda": RData,
    ".rdata": RData,
    ".ped": Ped,
    ".012": Counts,
    ".fam": Pedigree,
    ".psam": Pedigree,
}
_MAY_BE_COMPRESSED = (TextTable, Bed, Vcf, Pedigree, Ped, Counts)
# Some pipelines give these endings to plain tables.
_IS_THAT_FORMAT: dict[str, Callable[[Path, bool], bool]] = {
    ".bed": lambda path, _: not is_text_file(path) or companion(path, ".bim").exists(),
    ".xls": lambda path, _: not is_text_file(path),
    ".ped": lambda path, is_x: is_x and looks_like_a_ped(path),
    ".012": lambda path, is_x: is_x and is_text_file(path) and looks_like_counts(path),
}
_NEVER_READ = {
    ".bim": "only lists variants. Name the .bed or .pgen file in data.x.",
    ".pvar": "only lists variants. Name the .bed or .pgen file in data.x.",
    ".map": "only lists variants. Name the .ped file in data.x.",
    ".tped": "is PLINK's transposed text. Convert it with: plink2 --tfile NAME --make-bed",
    ".lgen": "is PLINK's long text. Convert it with: plink --lfile NAME --make-bed",
}


def reader_for(path: Path, is_x: bool = True) -> type[Reader]:
    ending = without_compression(path).suffix.lower()
    if (ending in _NEVER_READ and is_x) or ending in (".bim", ".pvar"):
        raise InputError(f"{path} {_NEVER_READ[ending]}")
    reader = FORMATS.get(ending, TextTable)
    if ending in _IS_THAT_FORMAT and not _IS_THAT_FORMAT[ending](path, is_x):
        return TextTable
    if reader not in _MAY_BE_COMPRESSED and path != without_compression(path):
        raise InputError(f"{path} is compressed, and a {ending} can't be read so. Unpack it first.")
    return reader


def require_file(path: Path, role: str, beside: Path | None = None) -> None:
    """`beside` is the file that the user named, if this one only goes with it."""
    if path.is_file():
        return
    if path.exists():
        raise InputError(f"{path} ({role}) is not a regular file. Name the data file itself.")
    if beside:
        raise InputError(
            f"{beside} needs {path.name} beside it, which doesn't exist. Put it in the same "
            "folder, under that name."
        )
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    plink_files = [name for name in neighbours if name in (f"{path.name}.bed", f"{path.name}.pgen")]
    hint = (
        f" Did you mean {plink_files[0]!r}?" if plink_files else did_you_mean(path.name, neighbours)
    )
    if role in ("data.y", "data.covariates") and not path.suffix:
        key = "column" if role == "data.y" else "columns"
        hint += f" For a column of x, write {{{key}: {path.name}}}."
    if role.startswith("data.filter") and not hint:
        hint = " That key takes a file with an id on each line."
    raise InputError(
        f"{path} ({role}) doesn't exist.{hint} Relative paths start from the config file's folder."
    )
