"""Finds installed fonts for the characters of names that Matplotlib's own font lacks."""

from collections.abc import Iterable

import matplotlib
from matplotlib import font_manager


def families_for(names: Iterable[str]) -> tuple[list[str], str]:
    """Font families to try in turn, and the characters that none of them has."""
    families = [*matplotlib.rcParams["font.family"]]
    missing = {c for name in names if not name.isascii() for c in name} - {"\n"}
    if missing:
        missing -= _drawn(font_manager.findfont(font_manager.FontProperties()), missing)
    for font in font_manager.fontManager.ttflist if missing else ():
        # Matplotlib's last resort has a box for every character.
        usable = font.style == "normal" and not font.name.startswith("Last Resort")
        usable = usable and font.name not in families
        if missing and usable and (found := _drawn(font.fname, missing)):
            families.append(font.name)
            missing -= found
    return families, "".join(sorted(missing))


def _drawn(path: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return set()
    codes = font.get_charmap()
    return {c for c in characters if ord(c) in codes}
