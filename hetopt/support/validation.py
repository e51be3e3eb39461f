"""Checks on single values, with messages that name the field and the allowed range."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

import numpy as np

from hetopt.errors import InputError
from hetopt.support.types import Array, Spectrum, Value

Word = TypeVar("Word", bound=str)

_SHORT = reprlib.Repr()
_SHORT.maxstring = 80


def shown(value: object) -> str:
    """A user's value as it may appear in a message: short, quoted, control characters escaped."""
    try:
        return _SHORT.repr(value.item() if isinstance(value, np.generic) else value)
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "an enormous number"


def settle(frozen: object, **values: object) -> None:
    """Set a frozen dataclass's fields, while it is being made."""
    for key, value in values.items():
        object.__setattr__(frozen, key, value)


def number(
    field: str, value: object, low: float, high: float = math.inf, *, above: bool = False
) -> float:
    """`value` as a finite float in [low, high], or in (low, high] with `above`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        real: Value = value
        if (real > low if above else real >= low) and real <= high and abs(real) < 1e300:
            return float(real)
    allowed = f"above {low:g}" if above else f"of at least {low:g}"
    if high < math.inf:
        allowed = f"{allowed} and at most {high:g}" if above else f"from {low:g} to {high:g}"
    hint = " (text, not a number: remove the quotes and any unit)" if isinstance(value, str) else ""
    raise InputError(f"{field} must be a number {allowed}, got {shown(value)}{hint}")


def whole(field: str, value: object, low: int, high: int = 2**63 - 1) -> int:
    """`value` as an int in [low, high]. A float such as 100.0 counts."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        real: Value = value
        if low <= real <= high and real == int(real):
            return int(real)
    allowed = f"from {low} to {high}" if high < 2**63 - 1 else f"of at least {low}"
    raise InputError(f"{field} must be a whole number {allowed}, got {shown(value)}")


def suggestion(word: object, known: Collection[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    near = difflib.get_close_matches(str(word)[:100], known, n=1)
    if near:
        return f"did you mean {shown(near[0])}?"
    return "choose from " + ", ".join(shown(name) for name in list(known)[:70])


def choice(field: str, value: object, known: Collection[Word]) -> Word:
    """`value`, if it is one of `known`."""
    for word in known if isinstance(value, str) else ():
        if word == value:
            return word
    raise InputError(f"unknown {field} {shown(value)}; {suggestion(value, known)}")


def per_tier(field: str, values: Iterable[Value], names: Collection[str]) -> list[Value]:
    """`values` as a list with one entry for each tier."""
    try:
        listed = [] if isinstance(values, str | dict) else list(values)
    except TypeError:
        listed = []
    if len(listed) != len(names):
        raise InputError(
            f"{field} needs a sequence of {len(names)} values, one for each tier in the order "
            f"{', '.join(names)}; got {shown(values)}"
        )
    return listed


def shares(field: str, values: Iterable[Value], names: Collection[str]) -> Array:
    """Shares in tier order. They must sum to 1, up to the rounding of printed figures."""
    result = np.array([number(field, v, 0, 1) for v in per_tier(field, values, names)])
    if abs(result.sum() - 1) > 1.001e-4:
        raise InputError(f"{field} must sum to 1, got a sum of {result.sum():.6g}")
    return result / result.sum()


def biases(values: Iterable[Value], names: Collection[str]) -> Array:
    """Biases in dB, in tier order. None or -inf switches a tier off, and comes back as -inf."""
    listed = per_tier("bias_db", values, names)
    result = np.array(
        [-np.inf if v in (None, -math.inf) else number("bias_db", v, -3000, 3000) for v in listed]
    )
    if not np.isfinite(result).any():
        raise InputError("bias_db switches every tier off; give at least one tier a number")
    return result


def spectrum_shares(
    values: Iterable[Value] | None, user_share: Array, spectrum: Spectrum, names: Collection[str]
) -> Array:
    """Each tier's part of the band: all of it when shared, by default its user share otherwise."""
    if spectrum == "shared":
        if values is not None and any(v != 1 for v in per_tier("spectrum_share", values, names)):
            raise InputError(
                "spectrum_share applies to orthogonal spectrum only: under shared spectrum every "
                "tier has the whole band"
            )
        return np.ones(len(names))
    if values is None:
        return user_share
    result = shares("spectrum_share", values, names)
    for name, users, band in zip(names, user_share, result, strict=True):
        if users > 0 and band == 0:
            raise InputError(f"tier {shown(name)} has users, so its spectrum_share must be above 0")
    return result


def refused(solver: str, options: Mapping[str, object], why: object) -> InputError:
    """The error for options that a solver does not take. The last line of `why` is its reason."""
    reason = (
        (str(why).strip().splitlines() or [""])[-1].rpartition(".cpp:")[2].lstrip("0123456789: ")
    )
    listed = ", ".join(f"{key}={value}" for key, value in options.items())
    return InputError(f"{solver} refuses one of the options {listed} ({reason}); see its manual")


def literal(text: str) -> Value:
    """An option's text as the number or the truth that it spells, if it does."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
