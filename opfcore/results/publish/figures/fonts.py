"""The figures' font, and fonts for users' names in any script."""

import tempfile
from functools import cache
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib import font_manager

from opfcore.findings.wording import printable

_LIGHT, FULL = "opfcore Sans", "DejaVu Sans"
_CHARACTERS = "".join(map(chr, range(32, 127))) + "γε−×…⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_LONGEST = 60


@cache
def _light_font() -> "tempfile.TemporaryDirectory[str]":
    """The full font, cut down once. Cutting it down for each PDF would take most of the time."""
    options = subset.Options(layout_features=[], legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    folder = tempfile.TemporaryDirectory(prefix="opfcore-")
    path = str(Path(folder.name, "light.ttf"))
    full = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    with subset.load_font(full, options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(text=_CHARACTERS)
        cutter.subset(font)
        font.save(path)
    entry = font_manager.FontEntry(fname=path, name=_LIGHT, size="scalable", weight=400)
    font_manager.fontManager.ttflist.append(entry)
    return folder


def family() -> str:
    """The name of the light font, which has ASCII and the few symbols of the figures' own texts."""
    _light_font()
    return _LIGHT


def covered(name: str, longest: int = _LONGEST) -> tuple[str, list[str]]:
    """The text, and families that cover it. A character that no font has becomes its code."""
    text = printable(name)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    missing, families = set(text) - set(_CHARACTERS), [*matplotlib.rcParams["font.family"]]
    installed = sorted({font.name for font in font_manager.fontManager.ttflist}) if missing else []
    for other in [FULL, *(name for name in installed if "Last Resort" not in name)]:
        if not missing:
            break
        path = font_manager.findfont(font_manager.FontProperties(family=[other]))
        if found := {c for c in missing if font_manager.get_font(path).get_char_index(ord(c))}:
            missing -= found
            families.append(other)
    return "".join(f"<U+{ord(c):X}>" if c in missing else c for c in text), families
