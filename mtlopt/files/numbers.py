"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset({"", "?", "na", "n/a", "#n/a", "nan", "null"})

_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " "})


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def parse_number(cell: str, mark: str) -> float:
    """Return the finite number in a cell whose decimal mark is `mark`, or NaN."""
    if not cell.isascii():
        cell = cell.translate(_LOOKALIKES)
    if not _NUMBER[mark].fullmatch(cell):
        return math.nan
    for separator in (_OTHER_MARK[mark], " ", "'", "’"):
        cell = cell.replace(separator, "")
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else math.nan


def evident_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that is a number under one mark alone, as 1,5 is."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in _NUMBER if not math.isnan(parse_number(cell, mark))]
            if len(marks) == 1:
                return marks[0]
    return None


def is_ambiguous(cell: str) -> bool:
    """Whether the two marks read the cell as different numbers, as they do 1,234."""
    return abs(parse_number(cell, ".") - parse_number(cell, ",")) > 0
