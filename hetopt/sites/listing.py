"""A site list: its distinct sites by tier, their area, and the network that they suggest."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain

import numpy as np

from hetopt.errors import HetoptWarning, InputError
from hetopt.network import Network, Tier
from hetopt.network.layout import Layout
from hetopt.network.model import MAX_TIERS, tier_name
from hetopt.sites import geometry
from hetopt.sites.header import plain
from hetopt.sites.rows import MAX_BYTES, Rows
from hetopt.support.files import FilePath, open_text
from hetopt.support.types import Array, Value
from hetopt.support.validation import choice, shown

UNITS = ("degrees", "m", "km")

_USUAL_DBM = {"femto": 20.0, "pico": 30.0, "small": 30.0, "micro": 37.0}
_MACRO_DBM = 46.0
_USERS_PER_SITE = 10
_MISSING = ("", "#n/a", "n/a", "null")


@dataclass(frozen=True, kw_only=True, eq=False)
class Sites:
    """What a list holds. Each of its `rows` is filtered out, unusable, or at one of the `sites`.

    `area_km2` is that of the sites' convex hull. `centre` is (latitude, longitude), if known.
    """

    rows: int
    filtered_rows: int
    unusable_rows: int
    columns: tuple[str, str]
    units: str
    centre: tuple[float, float] | None
    notes: tuple[str, ...]
    layout: Layout = field(repr=False)

    @property
    def positions_km(self) -> Mapping[str, Array]:
        """Each tier's sites, as rows of kilometres east and north of the centre."""
        return self.layout.stations

    @property
    def sites(self) -> int:
        return sum(map(len, self.positions_km.values()))

    @property
    def area_km2(self) -> float:
        return self.layout.area_km2

    @property
    def density_per_km2(self) -> dict[str, float]:
        return {name: len(points) / self.area_km2 for name, points in self.positions_km.items()}

    def network(
        self, *, users_per_km2: float | None = None, power_dbm: Mapping[str, float] | None = None
    ) -> Network:
        """A network with these densities. A list tells nothing else, so the rest is assumed.

        That is 10 users a site, the paper's band, exponents and targets, and 46 dBm unless the
        tier's name says micro (37), small or pico (30), or femto (20).
        """
        density = self.density_per_km2
        for name in power_dbm or {}:
            choice("tier", name, density)

        def power(name: str) -> float:
            usual = (dbm for word, dbm in _USUAL_DBM.items() if word in name.lower())
            return (power_dbm or {}).get(name, next(usual, _MACRO_DBM))

        if users_per_km2 is None:
            users_per_km2 = float(f"{_USERS_PER_SITE * sum(density.values()):.4g}")
        return Network(
            bandwidth_mhz=20,
            path_loss_exponent=4,
            users_per_km2=users_per_km2,
            power_control=1,
            tiers=[Tier(k, float(f"{d:.6g}"), power(k), 3) for k, d in density.items()],
        )

    def to_dict(self) -> dict[str, Value]:
        keys = ("rows", "sites", "area_km2", "filtered_rows", "unusable_rows", "units")
        return {
            **{key: getattr(self, key) for key in keys},
            "columns": list(self.columns),
            "centre": self.centre and list(self.centre),
            "tiers": [
                {"name": name, "sites": len(self.positions_km[name]), "density_per_km2": density}
                for name, density in self.density_per_km2.items()
            ],
            "notes": list(self.notes),
        }


def read_sites(
    path: FilePath,
    *,
    latitude: str | None = None,
    longitude: str | None = None,
    x: str | None = None,
    y: str | None = None,
    units: str | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    tier_by: str | None = None,
    tiers: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
) -> Sites:
    """Read a CSV list of sites. Rows at one position are one site.

    Args:
        path: The list.
        latitude: With `longitude`, the columns to take in place of those that it finds.
        longitude: See `latitude`.
        x: With `y`, the columns of east and north on a plane.
        y: See `x`.
        units: Of `x` and `y`: "m", "km" or "degrees".
        where: Keeps the rows whose columns have one of these values, by a column's name.
        tier_by: The column that tells the tier. Without `tiers`, each of its values is one.
        tiers: Words to look for in that column, by a tier's name. The first tier with a match wins,
            and the tier without words (by default "macro") takes the rest.
        encoding: That of text which is not Unicode, such as "gbk". By default it is detected.

    Returns:
        `Sites`, for `simulate`, `check` and `solve`. Its `network()` has their densities.

    Raises:
        InputError: The file cannot be read, a column is missing, or the sites span no area.

    Example:
        >>> import pathlib
        >>> size = pathlib.Path("sites.csv").write_text("x_km,y_km\\n0,0\\n4,0\\n0,3\\n")
        >>> round(hetopt.read_sites("sites.csv").area_km2)
        6
    """
    given = {"longitude": longitude, "latitude": latitude, "x": x, "y": y}
    named = {role: name for role, name in given.items() if name is not None}
    if set(named) not in (set(), {"longitude", "latitude"}, {"x", "y"}):
        raise InputError("name both latitude and longitude, or both x and y")
    if len(set(map(plain, named.values()))) < len(named):
        raise InputError("the two coordinates need two different columns")
    if units is not None:
        choice("units", units, UNITS)
    if tiers and tier_by is None:
        raise InputError("tiers need tier_by (--tier-by): the column in which to find their words")
    words, kept = _lists("tiers", tiers), _lists("where", where)
    sorter = _Sorter(tier_by, words)
    expected = chain([tier_by or ""], named.values(), kept, *kept.values(), *words.values())
    with open_text(path, MAX_BYTES, encoding, list(map(str, expected))) as text:
        rows = Rows(text, named)
        if units not in (None, "degrees") and rows.kind == "degrees":
            if "plane" not in rows.header.pairs:
                raise InputError(
                    f"units is {units}, but the columns are a latitude and a longitude"
                )
            rows.kind = "plane"
        rows.read(kept, tier_by, lru_cache(4096)(sorter.tier_of))
        sites = _sites(rows, units, sorter)
    for note in sites.notes:
        warnings.warn(f"{os.fspath(path)}: {note}", HetoptWarning, stacklevel=2)
    return sites


class _Sorter:
    """Numbers the tiers: by words, or else as the column's values turn up."""

    def __init__(self, column: str | None, words: Mapping[str, Sequence[str]]) -> None:
        self.by_value = column is not None and not words
        self._column = column
        self._words = {tier_name(k): list(filter(None, map(plain, v))) for k, v in words.items()}
        rest = [name for name, listed in self._words.items() if not listed]
        if len(rest) > 1:
            raise InputError(f"only one tier can take the rest; give words for {shown(rest[0])}")
        self._rest = rest[0] if rest else "other" if "macro" in self._words else "macro"
        self.names = [] if self.by_value else list(dict.fromkeys([*self._words, self._rest]))
        self._numbers: dict[str, int] = {}

    def tier_of(self, cell: str) -> int:
        value = plain(cell)
        if not self.by_value:
            matches = (k for k, words in self._words.items() if any(w in value for w in words))
            return self.names.index(next(matches, self._rest))
        spelling = "unknown" if value in _MISSING else " ".join(cell.split())
        number = self._numbers.setdefault(plain(spelling), len(self.names))
        if number == MAX_TIERS:
            raise InputError(
                f"the column {shown(self._column)} has over {MAX_TIERS} values, each a tier; "
                "sort by words in it, as in --tier small=micro,pico"
            )
        if number == len(self.names):
            self.names.append(tier_name(spelling))
        return number

    def wanted(self, name: str) -> bool:
        return bool(self._words.get(name))


def _sites(rows: Rows, units: str | None, sorter: _Sorter) -> Sites:
    points, tier = np.column_stack((rows.east, rows.north)), np.array(rows.tier)
    columns = [rows.header.names[n] for n in rows.header.pairs[rows.kind]]
    examples, notes = "; ".join(rows.examples), []
    if not len(points):
        why = f"no row has usable coordinates: {examples}" if examples else "no rows are left"
        raise InputError(f"{why}; it needs three or more sites with decimal coordinates")
    if rows.kind == "degrees":
        units = "degrees"
        geometry.refuse_swapped(rows.both_kinds)
    elif units is None:
        units = _units(columns, points)
        if units == "degrees":
            notes.append(
                "x and y are so small that they are read as degrees; --units overrides that."
            )
    usable = geometry.on_earth(points) if units == "degrees" else np.ones(len(points), bool)
    if unusable := rows.unusable + int((~usable).sum()):
        off_earth = f"{(~usable).sum()} out of range or at 0, 0" * (not usable.all())
        why = "; ".join(filter(None, (examples, off_earth)))
        notes.append(
            f"Rows without usable coordinates, left out: {unusable:,} of {rows.total:,}: {why}."
        )
    points, tier, mixed = _distinct(points[usable], tier[usable], sorter)
    if mixed:
        notes.append(f"Sites with rows of several tiers, each given its commonest: {mixed:,}.")
    centre = None
    if units == "degrees":
        points, centre = geometry.project(points)
    else:
        points = (points - np.median(points, axis=0)) / (1000 if units == "m" else 1)
    if (area := geometry.area(points)) <= 1e-9 * np.ptp(points, axis=0).max() ** 2 + 1e-12:
        raise InputError(
            f"its {len(points)} sites span no area; it needs three that are not in line"
        )
    notes += filter(None, [geometry.far_off(points, area)])
    stations = {name: points[tier == k] for k, name in enumerate(sorter.names)}
    for name in [name for name, listed in stations.items() if not len(listed)]:
        if sorter.wanted(name) or sorter.by_value:
            notes.append(f"No site is of the tier {shown(name)}, so it is left out.")
        del stations[name]
    if sorter.by_value:
        stations = dict(sorted(stations.items(), key=lambda pair: plain(pair[0])))
    return Sites(
        rows=rows.total,
        filtered_rows=rows.filtered,
        unusable_rows=unusable,
        columns=(columns[0], columns[1]),
        units=units,
        centre=centre,
        notes=tuple(notes),
        layout=Layout.around(stations, points),
    )


def _units(columns: Sequence[str], points: Array) -> str:
    for units, word in (("km", r"km|kilomet\w+"), ("m", r"m|met(re|er)s?")):
        if all(re.search(rf"(\b|_|^[xy])({word})\b", plain(name)) for name in columns):
            return units
    return "degrees" if np.mean((abs(points) <= 180).all(axis=1)) > 0.9 else "m"


def _distinct(points: Array, tier: Array, sorter: _Sorter) -> tuple[Array, Array, int]:
    """Each position, its commonest tier, and the number of positions that have several."""
    places, place = np.unique(np.round(points, 8) @ [1, 1j], return_inverse=True)
    count = len(sorter.names)
    pairs, votes = np.unique(place * count + tier, return_counts=True)
    # Ties go by name or by the user's order, so that the order of the rows does not matter.
    rank = (
        np.argsort(np.argsort(list(map(plain, sorter.names))))
        if sorter.by_value
        else np.arange(count)
    )
    pairs = pairs[np.lexsort((rank[pairs % count], -votes, pairs // count))]
    _, first, kinds = np.unique(pairs // count, return_index=True, return_counts=True)
    return np.column_stack((places.real, places.imag)), pairs[first] % count, int((kinds > 1).sum())


def _lists(field: str, given: Mapping[str, Value] | None) -> dict[str, list[str]]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{field} must map names to a text or a list of texts")
    return {
        key: list(map(str, value)) if isinstance(value, list | tuple | set) else [str(value)]
        for key, value in (given or {}).items()
    }
