"""Fonts for names that matplotlib's own can't spell, such as Chinese ones."""

from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_OWN = "DejaVu Sans"


def add_fallbacks(figure: Figure) -> str:
    """Give the figure's texts any installed fonts that they need. Returns the letters in none."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    lacking = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    installed = {
        font.name: font.fname
        for font in font_manager.fontManager.ttflist
        if font.weight == 400 and font.style == "normal" and "Last Resort" not in font.name
    }
    families = []
    for family in sorted(installed, key=lambda name: (name != _OWN, name)):
        if not lacking:
            break
        if found := _letters_in(installed[family], lacking):
            families.append(family)
            lacking -= found
    for text in texts:
        text.set_fontfamily([_OWN, *families])
    return "".join(sorted(lacking))


def _letters_in(path: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that has gone, or is of bitmaps
        font = font_manager.get_font(path)
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()
