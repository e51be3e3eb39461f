"""Fonts for names in scripts that Matplotlib's own font lacks."""

import warnings
from functools import cache

from hetopt.errors import HetoptWarning
from hetopt.support.types import Foreign
from hetopt.support.validation import shown


def fit_fonts(figure: Foreign) -> None:
    """Add installed fonts where a text needs them. What none can draw is spelt out, with a word."""
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    lost: dict[str, None] = {}
    for label in (label for label in figure.findobj(Text) if not label.get_text().isascii()):
        text = label.get_text()
        missing = set(map(ord, text)) - _characters(findfont(label.get_fontproperties())) - {10}
        for name, path in _installed() if missing else ():
            if missing and missing & _characters(path):
                label.set_fontfamily([*label.get_fontfamily(), name])
                missing -= _characters(path)
        if missing:
            lost[text] = None
            label.set_text(text.translate({code: f"[U+{code:04X}]" for code in missing}))
    if lost:
        warnings.warn(
            f"no installed font can draw {shown(list(lost))}, so the picture has their Unicode "
            "numbers; install one for that script, such as Noto Sans CJK, or use other names",
            HetoptWarning,
            stacklevel=5,
        )


@cache
def _installed() -> list[tuple[str, str]]:
    """Matplotlib keeps its list on disk, so fonts that were installed since are added here."""
    from matplotlib import font_manager, get_data_path

    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):  # Such as a font of bitmaps.
            continue
    plain = {
        (font.name, font.fname)
        for font in manager.ttflist
        if (font.style, font.weight) == ("normal", 400)
        and not font.fname.startswith(get_data_path())
        and "lastresort" not in font.name.lower().replace(" ", "")
    }
    return sorted(plain, key=lambda font: ("Sans" not in font[0], font))


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib.font_manager import get_font

    try:
        return frozenset(get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
