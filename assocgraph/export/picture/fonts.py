"""The installed fonts, chosen for each piece of text. Pillow falls back on no other by itself."""

import os
import unicodedata
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path

from PIL import ImageFont, features

Font = ImageFont.FreeTypeFont

_REGULAR = "liberationsans-regular arial helvetica notosans-regular dejavusans segoeui"
_BOLD = "liberationsans-bold arialbd arial-bold notosans-bold dejavusans-bold segoeuib"
_FALLBACKS = (
    "notosanscjk-regular droidsansfallbackfull wqy-microhei wqy-zenhei msyh msgothic malgun "
    "nirmala leelawui seguisym seguiemj pingfang hiragino-sans-gb applesdgothicneo arial-unicode "
    "notoemoji-regular symbola freesans freeserif unifont"
)
_BUILT_IN = ""  # Pillow's own font, which has little beyond ASCII
_NEVER_DRAWN = "\U0010fffd"


def spell(text: str) -> str:
    """The text, with an escape for each character that would come out as an empty box."""
    if text.isascii():
        return text
    if len(text) > 240:  # no more is ever shown
        text = f"{text[:120]}…{text[-119:]}"
    text = unicodedata.normalize("NFC", text)
    return "".join(char if _file_for(char, False) is not None else _escape(char) for char in text)


def runs(text: str, size: float, bold: bool) -> list[tuple[str, Font]]:
    """Pieces with their fonts. One font for all is preferred: it keeps Arabic in its order."""
    if not all(_file_for(char, bold) is not None for char in text):
        text = "".join(c if _file_for(c, bold) is not None else _escape(c) for c in text)
    needed = dict.fromkeys(_file_for(char, bold) or _BUILT_IN for char in text)
    for file in needed:
        if all(_has(file, char) for char in text):
            return [(text, _font(file, size))]
    pieces = groupby(text, lambda char: _file_for(char, bold) or _BUILT_IN)
    return [("".join(chars), _font(file, size)) for file, chars in pieces]


def _escape(char: str) -> str:
    return "..." if char == "…" else ascii(char)[1:-1]


@lru_cache(maxsize=1 << 16)
def _file_for(char: str, bold: bool) -> str | None:
    if unicodedata.bidirectional(char) in ("R", "AL") and not features.check("raqm"):
        return None  # it would be written backwards
    return next((file for file in _files(bold) if _has(file, char)), None)


@lru_cache(maxsize=1 << 16)
def _has(file: str, char: str) -> bool:
    try:
        return char == " " or _glyph(file, char) != _glyph(file, _NEVER_DRAWN)
    except (OSError, ValueError):  # not a font that Pillow can scale
        return False


def _glyph(file: str, char: str) -> tuple[float, bytes]:
    font = _font(file, 16, ImageFont.Layout.BASIC)
    return font.getlength(char), bytes(font.getmask(char))


@lru_cache(maxsize=256)
def _font(file: str, size: float, engine: ImageFont.Layout | None = None) -> Font:
    if file != _BUILT_IN:
        return ImageFont.truetype(file, size, layout_engine=engine)
    font = ImageFont.load_default(size)
    assert isinstance(font, Font)
    return font


@cache
def _files(bold: bool) -> list[str]:
    installed = _installed()
    scripts = [name for name in installed if name.startswith("notosans") and "-regular" in name]
    names = [*(_BOLD.split() if bold else []), *_REGULAR.split(), *_FALLBACKS.split(), *scripts]
    found = [installed[name] for name in dict.fromkeys(names) if name in installed]
    has_plain = any(name in installed for name in _REGULAR.split())
    return [*found, _BUILT_IN] if has_plain else [_BUILT_IN, *found]


def _installed() -> dict[str, str]:
    """Font files by name, in the usual folders of Linux, macOS and Windows."""
    shared = os.environ.get("XDG_DATA_DIRS", "").split(os.pathsep)
    folders = [
        *(f"{each}/fonts" for each in ["/usr/share", "/usr/local/share", *shared] if each),
        *("~/.local/share/fonts", "~/.fonts", "~/Library/Fonts"),
        *("/Library/Fonts", "/System/Library/Fonts"),
        *([f"{os.environ['WINDIR']}/Fonts"] if "WINDIR" in os.environ else []),
    ]
    paths = [
        Path(folder, name)
        for top in dict.fromkeys(folders)
        for folder, _, names in os.walk(os.path.expanduser(top))
        for name in names
        if name.lower().endswith((".ttf", ".ttc", ".otf"))
    ]
    return {path.stem.lower().replace(" ", "-"): str(path) for path in sorted(paths)}
