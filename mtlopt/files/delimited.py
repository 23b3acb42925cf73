"""CSV and TSV files, in whatever encoding and dialect they were saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from mtlopt.files.table import Table, table_from_rows

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# On a tie the earlier one wins: commas also stand inside numbers, and spaces inside anything.
_END = "\uffff"
_DELIMITERS = "\t;|, "


def decode(source: str, raw: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return a file's text, and a note if its encoding had to be assumed."""
    encoding = encoding or next((name for mark, name in _MARKED_ENCODINGS if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(candidate).lstrip("\ufeff").rstrip("\x1a")
        except LookupError:
            raise ValueError(f"unknown encoding {candidate!r}") from None
        except UnicodeError:
            continue
        if "\0" not in text:
            assumed = candidate == "cp1252" and not encoding
            if assumed:
                _require_western(source, raw)
            return text, ["not UTF-8, so read as Windows-1252; --encoding names another"] if assumed else []
    raise ValueError(f"{source} is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}; try --encoding")


def _require_western(source: str, raw: bytes) -> None:
    """In Western text, accents stand nearly alone. Runs of them mean another script, or damaged UTF-8."""
    if found := re.search(rb"[\xa1-\xff]{3}|[\xc2\xc3][\x80-\xbf]|(?:[\x81-\x9f][\x40-\xfc]){3}", raw):
        row = raw.count(b"\n", 0, found.start()) + 1
        raise ValueError(
            f"{source}, row {row}: this is neither UTF-8 nor Windows-1252; name it with --encoding"
        )


def read_delimited(source: str, text: str, wanted: Sequence[str]) -> Table:
    declared = re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text)
    if declared:
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _regularity(text, candidate))
    table = table_from_rows(source, _rows(text, delimiter, source), wanted)
    return replace(table, usual_decimal=None if delimiter == ";" else ".")


def _rows(text: str, delimiter: str, source: str = "") -> Iterator[tuple[int, list[str]]]:
    # The extra line comes out as a row of its own, unless a quotation mark swallows it.
    reader = csv.reader(
        io.StringIO(f"{text}\n{_END}", newline=""), delimiter=delimiter, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            swallowed = (cell.partition("\n")[2] for cell in cells) if reader.line_num > line else ()
            if any(
                _END in rest or ("\n" in rest and rest.count(delimiter) >= 2 * len(cells) - 2)
                for rest in swallowed
            ):
                raise csv.Error("a cell runs on into the next rows")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{source}, row {line}: {error}; is a quotation mark left open?") from None


def _regularity(text: str, delimiter: str) -> float:
    """Return the share of the first rows that split into the same number of cells, above one."""
    widths = []
    with suppress(ValueError):  # The rows before a flaw still show the delimiter.
        for _, cells in islice(_rows(text[:1_000_000], delimiter), 100):
            widths += [len(cells)] * any(cells)
    share = max(Counter(width for width in widths if width > 1).values(), default=0) / max(len(widths), 1)
    return share * {" ": 0.3, ",": 0.7}.get(delimiter, 1.0)
