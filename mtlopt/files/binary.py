"""Excel, Parquet and MATLAB files."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mtlopt.base import checks
from mtlopt.base.designs import dense
from mtlopt.files.table import Column, Table, name_key, number_text, table_from_rows, tidy


@contextmanager
def _opening(source: str, kind: str) -> Iterator[None]:
    """These libraries raise anything at all on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        raise ValueError(f"{source} cannot be read as {kind}: {error}") from None


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # With a fourth decimal, a stored number such as 1.234 cannot be taken for text with a thousands mark.
        return number_text(value) + "0" * (len(repr(value).partition(".")[2]) == 3 and "e" not in repr(value))
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def read_excel(source: str, raw: bytes, wanted: Sequence[str], sheet: str | None) -> Table:
    from openpyxl import load_workbook

    sheets = {}
    with _opening(source, "an Excel workbook"):
        for page in load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
            page.reset_dimensions()
            rows = list(page.iter_rows(values_only=True))
            if any(cell is not None for row in rows for cell in row):
                sheets[page.title] = rows
    keys = set(map(name_key, wanted))
    if sheet is not None:
        names = [name for name in sheets if name_key(name) == name_key(sheet)]
    else:
        having = [
            name
            for name, rows in sheets.items()
            if any(keys <= {name_key(str(c)) for c in row} for row in rows[:100])
        ]
        names = having or list(sheets)
    if len(names) != 1:
        listed = ", ".join(map(repr, names or sheets))
        raise ValueError(
            f"{source}: choose one of the sheets {listed} with --sheet" if sheets else f"{source} is empty"
        )
    rows = sheets[names[0]]
    width = max(map(len, rows))
    padded = ([*map(_cell_text, row), *[""] * (width - len(row))] for row in rows)
    table = table_from_rows(source, enumerate(padded, 1), wanted)
    return replace(
        table, usual_decimal=None, notes=table.notes + [f"read the sheet {names[0]!r}"] * (len(sheets) > 1)
    )


def read_parquet(source: str, raw: bytes) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    with _opening(source, "a Parquet file"):
        stored = parquet.ParquetFile(pa.BufferReader(raw)).read(use_threads=False)
    columns: dict[str, Column] = {}
    for name, column in zip(map(tidy, stored.column_names), stored.columns, strict=True):
        if name in columns:
            raise ValueError(f"{source}: two columns are named {name!r}; rename one")
        if name.startswith("__index_level_"):  # The row labels of pandas.
            continue
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            columns[name] = column.cast(pa.float64()).to_numpy()
        else:
            columns[name] = [tidy(_cell_text(value)) for value in column.to_pylist()]
    if not stored.num_rows:
        raise ValueError(f"{source} has a header but no rows")
    return Table(source, columns, range(1, stored.num_rows + 1))


def read_matlab(source: str, raw: bytes) -> Table:
    """Read MALSAR's layout, cell arrays X and Y with a cell a task, as the columns task, x1, x2, … and y."""
    from scipy.io import loadmat

    if raw.startswith(b"MATLAB 7.3"):
        raise ValueError(f"{source} is a version 7.3 MATLAB file; save it again with the option -v7")
    with _opening(source, "a MATLAB file"):
        stored = loadmat(io.BytesIO(raw))
    cells = {
        name: value.ravel()
        for name, value in stored.items()
        if getattr(value, "dtype", None) == np.dtype(object)
    }
    if not len(cells.get("X", ())) or ("Y" in stored and len(cells.get("Y", ())) != len(cells["X"])):
        raise ValueError(f"{source} must hold cell arrays X and Y of one length, with a cell a task")
    Xs = [checks.real_array(f"{source}: X{{{t}}}", dense(X), ndim=2) for t, X in enumerate(cells["X"], 1)]
    ys = [
        checks.real_array(f"{source}: Y{{{t}}}", dense(y)).ravel()
        for t, y in enumerate(cells.get("Y", ()), 1)
    ]
    for t, X in enumerate(Xs):
        expected = (len(ys[t]) if ys else len(X), Xs[0].shape[1])
        if X.shape != expected or not X.size:
            raise ValueError(
                f"{source}: X{{{t + 1}}} has shape {X.shape}; it needs a row a target, as in {expected}"
            )
    task = np.repeat(np.arange(1.0, len(Xs) + 1), [len(X) for X in Xs])
    columns: dict[str, Column] = {"task": task, **{f"x{j}": x for j, x in enumerate(np.vstack(Xs).T, 1)}}
    if ys:
        columns["y"] = np.concatenate(ys)
    return Table(source, columns, range(1, len(task) + 1), usual_roles=("y", "task"))
