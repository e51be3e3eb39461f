"""Tables in HTML, for notebooks. Every cell is escaped, so a user's text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from hetopt.support.types import Value

# Notebooks typeset what stands between dollar signs, but not within these classes.
_OPEN = '<table class="tex2jax_ignore mathjax_ignore" style="margin: 0.5em 0; table-layout: auto">'


def table(head: Sequence[str], rows: Iterable[Sequence[Value]], caption: str = "") -> str:
    top = f"<thead><tr>{''.join(_cell('th', name) for name in head)}</tr></thead>" if head else ""
    body = "".join(f"<tr>{''.join(_cell('td', value) for value in row)}</tr>" for row in rows)
    title = (
        f'<caption style="caption-side: top; text-align: left"><b>{_text(caption)}</b></caption>'
    )
    return f"{_OPEN}{title * bool(caption)}{top}<tbody>{body}</tbody></table>"


def facts(pairs: Iterable[tuple[str, Value]], caption: str = "") -> str:
    """A row for each name that has a value."""
    return table([], (pair for pair in pairs if pair[1] is not None), caption)


def _cell(tag: str, value: Value) -> str:
    return f'<{tag} style="text-align: left">{_text(value)}</{tag}>'


def _text(value: Value) -> str:
    if hasattr(value, "half_width"):
        value = f"{value.mean:.4g} ± {value.half_width:.2g}"
    elif isinstance(value, float):
        value = "off" if value == -float("inf") else f"{value:.5g}"
    return "" if value is None else escape(str(value))
