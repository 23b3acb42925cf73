"""Opens a data file of any supported kind."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mtlopt.files.delimited import read_delimited
from mtlopt.files.table import Table


def read_table(
    path: Path, wanted: Sequence[str] = (), *, encoding: str | None = None, decimal: str | None = None
) -> Table:
    """Read `path`. The `wanted` column names help to find the header under a title."""
    if not path.is_file():
        raise ValueError(f"{path} is a folder, not a file" if path.is_dir() else f"{path} does not exist")
    table = read_delimited(path, wanted, encoding)
    return replace(table, decimal=decimal or table.decimal)
