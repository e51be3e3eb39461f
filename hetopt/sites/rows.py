"""Reading a site list's rows, one at a time, into coordinates and labels."""

import csv
import itertools
import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TextIO

from hetopt.errors import InputError
from hetopt.sites.header import LINES, Header, find_header, plain
from hetopt.support.validation import shown, suggestion

MAX_ROWS = 1_000_000
MAX_BYTES = 2**29

_MAX_LINE = 100_000
_SAMPLE = 200
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TO_ASCII = {ord("−"): "-"} | {c + 0xFEE0: chr(c) for c in range(0x21, 0x7F)}  # from full width
_DECORATED = re.compile(r"'?([NSEW]?)([-+]?[\d.,]+(?:E[-+]?\d+)?)[°º]?([NSEW]?)")


class Rows:
    """The selected rows' `east`, `north` and `tier`, and a count of all the others."""

    def __init__(self, text: TextIO, named: dict[str, str]) -> None:
        self._lines = _lines(text)
        self._head: list[str] = []
        filled = 0
        for line in self._lines:
            self._head.append(line)
            filled += bool(line.strip(',;\t| \n"'))
            if filled >= LINES or len(self._head) >= 20 * LINES:
                break
        if not filled:
            raise InputError("the file is empty; it needs a header and a row for each site")
        self.header: Header = find_header(self._head, named)
        self.kind = next(iter(self.header.pairs))
        self.east, self.north, self.tier = array("d"), array("d"), array("i")
        self.total = self.filtered = self.unusable = 0
        self.examples: list[str] = []
        self.both_kinds: list[list[float]] = []  # a sample, where a list has degrees and metres
        self._commas: Counter[str] = Counter()

    def read(
        self, where: Mapping[str, Sequence[str]], tier_by: str | None, tier_of: Callable[[str], int]
    ) -> None:
        header = self.header
        filters = [(header.column(k), set(map(plain, v)), set[str]()) for k, v in where.items()]
        label = None if tier_by is None else header.column(tier_by)
        east, north = header.pairs[self.kind]
        width = len(header.names)
        for line, cells in self._records():
            self.total += 1
            if self.total > MAX_ROWS:
                raise InputError(f"more than the limit of {MAX_ROWS:,} rows; split or filter it")
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if len(cells) > width and "".join(cells[width:]).strip():
                self._reject(line, "more cells than the header, as from an unquoted decimal comma")
                continue
            wanted = True
            for column, values, seen in filters:
                value = plain(cells[column])
                if len(seen) < 100 or value in values:
                    seen.add(value)
                wanted &= value in values
            if not wanted:
                self.filtered += 1
                continue
            x, y = self._number(cells[east]), self._number(cells[north])
            if not (abs(x) < 1e9 and abs(y) < 1e9):
                self._reject(line, f"{shown(cells[east])}, {shown(cells[north])}")
                continue
            self.east.append(x)
            self.north.append(y)
            self.tier.append(tier_of("" if label is None else cells[label]))
            if len(header.pairs) == 2 and len(self.both_kinds) < _SAMPLE:
                self.both_kinds.append([x, y, *(_parse(cells[n]) for n in header.pairs["plane"])])
        for column, values, seen in filters:
            for value in sorted(values - seen) if seen else ():
                name = shown(header.names[column])
                raise InputError(
                    f"no row has {name} = {shown(value)}; {suggestion(value, sorted(seen))}"
                )
        self._refuse_thousands()

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not empty, with its line's number."""
        header = self.header
        lines = itertools.chain(self._head[header.line + 1 :], self._lines)
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
        line = header.line + 2
        unclosed = 'a quote (") opens and swallows the rows after it; close or remove it'
        try:
            for cells in reader:
                following = header.line + 2 + reader.line_num
                if following > line + 1 and any(
                    "\n" in c and c.count(header.delimiter) >= len(header.names) - 1 >= 1
                    and re.search(r"\n.*\d[.,]\d", c)
                    for c in cells
                ):  # fmt: skip
                    raise InputError(f"line {line}: {unclosed}")
                if "".join(cells).strip(" \t\n\xa0\x1a\x00`"):
                    yield line, cells
                line = following
        except csv.Error:
            raise InputError(f"line {line}: {unclosed}") from None

    def _number(self, cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            if "," in cell:
                grouped, either = _commas_group(cell), _THOUSANDS.fullmatch(cell.strip())
                self._commas["thousands" if grouped else "either" if either else "decimal"] += 1
            return _parse(cell)

    def _reject(self, line: int, why: str) -> None:
        self.unusable += 1
        if len(self.examples) < 3:
            self.examples.append(f"line {line} ({why})")

    def _refuse_thousands(self) -> None:
        commas = self._commas
        doubtful = commas["thousands"] or (self.header.delimiter != ";" and not commas["decimal"])
        if self.kind == "plane" and commas["either"] and doubtful:
            raise InputError(
                "a comma in a coordinate, as in 545,025, could be a decimal comma or a thousands "
                "separator; save them without separators and with a decimal point"
            )


def _commas_group(number: str) -> bool:
    """Whether any commas in it can only separate thousands."""
    return number.count(",") > 1 or number.rfind(".") > number.rfind(",")


def _parse(cell: str) -> float:
    """A number as people write it: 52,2 or 1.234,5 or 37.8°S. NaN if it is none."""
    found = _DECORATED.fullmatch("".join(cell[:60].split()).translate(_TO_ASCII).upper())
    if not found:
        return math.nan
    before, digits, after = found.groups()
    if _commas_group(digits):
        digits = digits.replace(",", "")
    elif "," in digits:
        digits = digits.replace(".", "").replace(",", ".")
    try:
        return -abs(float(digits)) if before + after in ("S", "W") else float(digits)
    except ValueError:
        return math.nan


def _lines(text: TextIO) -> Iterator[str]:
    for number in range(1, 3 * MAX_ROWS):
        if not (line := text.readline(_MAX_LINE)):
            return
        if len(line) == _MAX_LINE:
            raise InputError(f"line {number} is over {_MAX_LINE:,} characters long; is this CSV?")
        yield line
    raise InputError(f"more lines than the limit of {MAX_ROWS:,} rows allows; split or filter it")
