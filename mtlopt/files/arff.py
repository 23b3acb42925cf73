"""ARFF files, dense or sparse. SciPy's reader takes neither sparse rows nor text, and names no line."""

import re

from mtlopt.files.table import Column, Table, tidy

_QUOTED = "|".join(rf"{mark}(?:[^{mark}\\]|\\.)*{mark}" for mark in "'\"")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_CELL = re.compile(rf"(?:^|,)((?:\s*(?:\d+\s+)?(?:{_QUOTED}))?[^,]*)")


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return tidy(re.sub(r"\\(.)", r"\1", cell[1:-1]) if re.fullmatch(_QUOTED, cell) else cell)


def _cells(line: str) -> list[str]:
    if "'" in line or '"' in line:
        return [cell.strip() for cell in _CELL.findall(" " + line)]
    return [cell.strip() for cell in line.split("," if "," in line else None)]


def read_arff(source: str, text: str) -> Table:
    # A sparse row leaves out zeros, and the first value of a nominal attribute.
    defaults: dict[str, str] = {}
    nominal, rows, numbers, in_data = set(), [], [], False
    for number, line in enumerate(map(str.strip, re.split(r"\r\n|\r|\n", text)), 1):
        if not line or line.startswith("%"):
            continue
        if in_data:
            rows.append(_row(f"{source}, row {number}", line, list(defaults.values())))
            numbers.append(number)
        elif declared := _ATTRIBUTE.fullmatch(line):
            name, kind = _unquoted(declared[1]), declared[2]
            if name in defaults:
                raise ValueError(f"{source}: two columns are named {name!r}; rename one")
            defaults[name] = "0"
            if kind.startswith("{"):
                defaults[name] = _unquoted(_cells(kind.strip("{} ") + ",")[0])
                nominal.add(name)
        in_data |= line.lower().startswith("@data")
    if not rows:
        raise ValueError(f"{source} has a header but no rows")
    columns: dict[str, Column] = {
        name: list(cells) for name, cells in zip(defaults, zip(*rows, strict=True), strict=True)
    }
    return Table(source, columns, numbers, decimal=".", categorical=frozenset(nominal))


def _row(place: str, line: str, defaults: list[str]) -> list[str]:
    if not line.startswith("{"):
        cells = _cells(line)
        if len(cells) != len(defaults):
            raise ValueError(f"{place}: {len(cells)} cells, but the header names {len(defaults)} columns")
        return [_unquoted(cell) if cell[:1] in "'\"" else cell for cell in cells]
    for entry in filter(None, _cells(line[1:].removesuffix("}") + ",")):
        position, *value = entry.split(maxsplit=1)
        if not (line.endswith("}") and value and position.isdecimal() and int(position) < len(defaults)):
            raise ValueError(f"{place}: {entry!r} is not a column number with its value")
        defaults[int(position)] = _unquoted(value[0])
    return defaults
