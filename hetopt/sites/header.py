"""Finding a site list's header, its delimiter and its coordinate columns."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from hetopt.errors import InputError
from hetopt.support.validation import shown, suggestion

LINES = 50  # The header is within this many lines that are not empty.

_COLUMNS = 1000
_DELIMITERS = ",;\t|"
_BEFORE = "(?:site|cell|bs|gps|geo|utm|bng|wgs84|dec|station|tower|ant|antenna|tx|point|pos|coord)*"
_AFTER = "(?:dd|deg|degs|degrees|dec|decimal|wgs84|coord|coordinate|utm|k?m|metres|meters|[ne])*"
_WORDS = {
    "longitude": "lon|lng|long|longitude?|längengrad|länge",
    "latitude": "lat|latitude?|breitengrad|breite",
    "x": "x|eastings?|east",
    "y": "y|northings?|north",
}
_PAIRS = (("longitude", "latitude"), ("x", "y"))
_NUMBER = re.compile(r"\s*[-+]?\d+([.,]\d*)?\s*")


class Header(NamedTuple):
    """`pairs` holds the east and north columns of each kind found, "degrees" or "plane"."""

    line: int
    delimiter: str
    names: list[str]
    pairs: dict[str, tuple[int, int]]

    def column(self, name: str) -> int:
        found = [n for n, known in enumerate(self.names) if plain(known) == plain(name)]
        if not found:
            raise InputError(f"no column {shown(name)}; {suggestion(name, self.names)}")
        if len(found) > 1:
            raise InputError(f"two columns are named {shown(name)}; rename one")
        return found[0]


def plain(text: str) -> str:
    """Text as it is compared: in one case, without stray spaces."""
    text = unicodedata.normalize("NFKC", str(text)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.casefold().split())


def find_header(lines: Sequence[str], named: dict[str, str]) -> Header:
    """`named` gives the user's choice of columns: longitude and latitude, or x and y."""
    readings = [
        Header(n, delimiter, [cell.strip() for cell in cells], {})
        for n, line in enumerate(lines)
        for delimiter in _DELIMITERS
        for cells in csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        if 1 < len(cells) <= _COLUMNS
    ]
    for header in readings:
        known = set(map(plain, header.names))
        for kind, pair in zip(("degrees", "plane"), _PAIRS, strict=True):
            if pair[0] in named and {plain(named[role]) for role in pair} <= known:
                header.pairs[kind] = header.column(named[pair[0]]), header.column(named[pair[1]])
            elif not named:
                east, north = (_candidates(header.names, role) for role in pair)
                if len(east) == len(north) == 1 and east != north:
                    header.pairs[kind] = east[0], north[0]
                elif east and north and east != north and not header.pairs:
                    listed = ", ".join(shown(header.names[n]) for n in east + north)
                    raise InputError(
                        f"several columns could be coordinates: {listed}; {_NAME_THEM}"
                    )
        if header.pairs:
            return header
    if not readings:
        raise InputError(
            f"no table: it needs 2 to {_COLUMNS:,} columns, split by commas, semicolons or tabs"
        )
    widest = max(readings, key=lambda header: len(header.names))
    alike = [h for h in readings if h.delimiter == widest.delimiter]
    first = next(h for h in alike if 2 * sum(map(bool, h.names)) > sum(map(bool, widest.names)) - 1)
    if sum(bool(_NUMBER.fullmatch(cell)) for cell in first.names) >= 2:
        raise InputError(
            "no header: the first row holds numbers, so the columns' order is unknown; add a line "
            "that names them, such as latitude,longitude"
        )
    for name in named.values():
        first.column(name)
    raise InputError(f"found no coordinate columns among {shown(first.names)}; {_NAME_THEM}")


_NAME_THEM = "name them with --latitude and --longitude, or with --x and --y"


def _candidates(names: Sequence[str], role: str) -> list[int]:
    """The columns that match best: the bare word, or a usual compound, or one word of several."""
    word = _WORDS[role]
    words = [re.findall(r"[^\W_]+", plain(name[:200])) for name in names]
    tests = (
        lambda parts: re.fullmatch(word, "".join(parts)),
        lambda parts: re.fullmatch(f"{_BEFORE}(?:{word}){_AFTER}", "".join(parts)),
        lambda parts: len(parts) <= 4 and any(re.fullmatch(word, part) for part in parts),
    )
    matches = ([n for n, parts in enumerate(words) if test(parts)] for test in tests)
    return next(filter(None, matches), [])
