"""A file's cells under their column names, with the row numbers that messages need."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from mtlopt.base.arrays import Array, Mask
from mtlopt.files import numbers

# A column of numbers that the file stored as such, or of trimmed text.
Column = Array | list[str]


def tidy(text: str) -> str:
    """Drop the differences that a reader cannot see: stray spaces, invisible marks, decomposed accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.split())


def name_key(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


@dataclass(frozen=True)
class Table:
    """Named columns of equal length.

    Attributes:
        decimal: the decimal mark, if the user or the format has settled it.
        usual_decimal: the mark to assume where no cell shows it; None if either is likely.
        notes: what the reader assumed or left out, for the user to see.
        categorical: the columns that the file declares to hold categories.
        usual_roles: the target and the task column, if the format says which they are.
    """

    source: str
    columns: dict[str, Column]
    row_numbers: Sequence[int]
    decimal: str | None = None
    usual_decimal: str | None = "."
    notes: list[str] = field(default_factory=list)
    categorical: frozenset[str] = frozenset()
    usual_roles: tuple[str, str] | None = None

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> str:
        """Return the file's own spelling of a column name."""
        if name in self.columns:
            return name
        matches = [own for own in self.columns if name_key(own) == name_key(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise ValueError(f"{self.source}: column {name!r} could be {' or '.join(map(repr, matches))}")
        near = difflib.get_close_matches(name, self.columns, n=1)
        names = ", ".join(map(repr, list(self.columns)[:12])) + (", …" if len(self.columns) > 12 else "")
        hint = f"did you mean {near[0]!r}?" if near else f"its columns are {names}"
        raise ValueError(f"{self.source} has no column {name!r}; {hint}")

    def error(self, name: str, row: int | np.integer, cause: str) -> ValueError:
        return ValueError(
            f"{self.source}, row {self.row_numbers[int(row)]}, column {self.find(name)!r}: {cause}"
        )

    def text(self, name: str) -> list[str]:
        column = self.columns[self.find(name)]
        return column if isinstance(column, list) else [number_text(value) for value in column.tolist()]

    def missing(self, name: str) -> Mask:
        column = self.columns[self.find(name)]
        if isinstance(column, list):
            return np.array([numbers.is_missing(cell) for cell in column], dtype=bool)
        return np.isnan(column)

    def parsed(self, name: str) -> Array:
        """Return the column's numbers, with NaN for every cell that holds none."""
        column = self.columns[self.find(name)]
        if not isinstance(column, list):
            return np.where(np.isfinite(column), column, np.nan)
        mark = self.decimal or numbers.evident_mark(column) or self._evident_mark or self._assumed_mark(name)
        if mark == "," and not self.decimal and not self._groups_thousands:
            self._refuse_ambiguity(name, ".")
        values = {cell: numbers.parse_number(cell, mark) for cell in set(column)}
        return np.array([values[cell] for cell in column])

    def is_numeric(self, name: str) -> bool:
        """Whether at least half of the filled cells are numbers."""
        return bool(2 * (~np.isnan(self.parsed(name))).sum() >= (~self.missing(name)).sum())

    def numbers(self, name: str, *, allow_missing: bool = False) -> Array:
        values = self.parsed(name)
        bad = np.isnan(values)
        if bad.any() and allow_missing:
            bad &= ~self.missing(name)
        if bad.any():
            cell = self.text(name)[bad.argmax()]
            cause = f"{cell!r} is not a finite number" if cell else "the cell is empty"
            others = f" ({bad.sum() - 1} more in this column)" if bad.sum() > 1 else ""
            raise self.error(name, bad.argmax(), f"{cause}{others}; correct it or remove the row")
        return values

    def select(self, rows: Mask) -> "Table":
        kept = np.flatnonzero(rows).tolist()
        columns: dict[str, Column] = {
            name: [column[i] for i in kept] if isinstance(column, list) else column[kept]
            for name, column in self.columns.items()
        }
        return replace(self, columns=columns, row_numbers=[self.row_numbers[i] for i in kept])

    @cached_property
    def _evident_mark(self) -> str | None:
        return numbers.evident_mark(
            chain(*(cells for cells in self.columns.values() if isinstance(cells, list)))
        )

    @cached_property
    def _groups_thousands(self) -> bool:
        """Whether some number shows that points group thousands, as 1.234,5 does."""
        texts = chain(*(cells for cells in self.columns.values() if isinstance(cells, list)))
        return any("." in cell and numbers.evident_mark([cell]) == "," for cell in texts)

    def _assumed_mark(self, name: str) -> str:
        self._refuse_ambiguity(name, "," if self.usual_decimal else ",.")
        return "."

    def _refuse_ambiguity(self, name: str, marks: str) -> None:
        for row, cell in enumerate(self.text(name)):
            if any(mark in cell for mark in marks) and numbers.is_ambiguous(cell):
                raise self.error(name, row, f"{cell!r} is ambiguous; give the decimal mark with --decimal")


def number_text(value: float) -> str:
    if np.isnan(value):
        return ""
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)


def table_from_rows(source: str, rows: Iterable[tuple[int, list[str]]], wanted: Sequence[str]) -> Table:
    """Make a table of numbered rows of text, skipping blank rows and any title above the header."""
    filled = [(number, cells) for number, raw in rows if any(cells := [tidy(cell) for cell in raw])]
    if not filled:
        raise ValueError(f"{source} is empty")
    first = _header_position([cells for _, cells in filled[:100]], wanted)
    (_, header), body = filled[first], filled[first + 1 :]
    if not body:
        raise ValueError(f"{source} has a header but no rows")
    named = max(position for position, name in enumerate(header) if name) + 1
    for number, cells in body:
        if len(cells) < named or any(cells[named:]):
            raise ValueError(
                f"{source}, row {number}: {len(cells)} cells, but the header names {named} columns"
            )
        if cells[:named] == header[:named]:
            raise ValueError(f"{source}, row {number}: the header is repeated; remove this row")
    columns: dict[str, Column] = {}
    notes = [f"skipped {first} row{'s' * (first > 1)} above the header"] if first else []
    for position, name in enumerate(header[:named]):
        cells = [row[position] for _, row in body]
        if name in columns:
            raise ValueError(f"{source}: two columns are named {name!r}; rename one")
        if name:
            columns[name] = cells
        elif position == 0 and len(set(cells)) == len(cells):
            notes.append("left out the unnamed first column, which names the rows")
        elif any(cells):
            raise ValueError(f"{source}: column {position + 1} has values but no name")
    return Table(source, columns, [number for number, _ in body], notes=notes)


def _header_position(rows: list[list[str]], wanted: Sequence[str]) -> int:
    """Find the first row that has the wanted names, or else the first that is about as full as most."""
    keys = {name_key(name) for name in wanted}
    widths = [sum(map(bool, cells)) for cells in rows]
    usual = Counter(widths).most_common(1)[0][0]
    full = [position for position, width in enumerate(widths) if width >= max(usual - 1, min(usual, 2))]
    return next((position for position in full if keys <= set(map(name_key, rows[position]))), full[0])
