"""Opens a data file of any supported kind. Its content decides which, not its name."""

import gzip
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mtlopt.files.arff import read_arff
from mtlopt.files.binary import read_excel, read_matlab, read_parquet
from mtlopt.files.delimited import decode, read_delimited
from mtlopt.files.table import Table


def read_table(
    path: Path,
    wanted: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read `path`. The `wanted` column names help to find the header under a title, and the right sheet."""
    if path.is_dir() or not path.exists():
        raise ValueError(f"{path} is a folder, not a file" if path.is_dir() else f"{path} does not exist")
    source, raw = str(path), path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.decompress(raw)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"{source} is a damaged gzip file: {error}") from None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"{source} is an old or password-protected Excel file; save it as plain .xlsx or as CSV"
        )
    if raw.startswith(b"PK\x03\x04"):
        table = read_excel(source, raw, wanted, sheet)
    elif sheet is not None:
        raise ValueError(f"--sheet goes with an Excel workbook, which {source} is not")
    elif raw.startswith(b"PAR1\x15"):
        table = read_parquet(source, raw)
    elif re.match(rb"MATLAB \d\.\d MAT-file", raw):
        table = read_matlab(source, raw)
    else:
        text, notes = decode(source, raw, encoding)
        is_arff = re.search(r"^[ \t]*@attribute\s", text[:100_000], re.IGNORECASE | re.MULTILINE)
        table = read_arff(source, text) if is_arff else read_delimited(source, text, wanted)
        table = replace(table, notes=notes + table.notes)
    return replace(table, decimal=decimal or table.decimal)
