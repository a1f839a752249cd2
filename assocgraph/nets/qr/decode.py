"""Read QR codes from grey pixels, with pyzbar or, where libzbar is missing, with zxing-cpp."""

import ctypes
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import qrcode
import zxingcpp
from numpy.typing import NDArray
from qrcode.exceptions import DataOverflowError

from assocgraph.nets.qr.symbol import Bytes, render

_QR, _ENABLE, _BINARY = 64, 0, 4  # zbar's ZBAR_QRCODE, ZBAR_CFG_ENABLE and ZBAR_CFG_BINARY
_GREY = int.from_bytes(b"Y800", "little")
_LONGEST = 65_535  # pixels a side that zxing-cpp takes
# Not Micro QR: it has so few check bits that the finder of a damaged code can pass for one.
_FORMATS = (zxingcpp.BarcodeFormat.QRCodeModel2, zxingcpp.BarcodeFormat.QRCodeModel1)

Corners = NDArray[np.floating[Any]]  # (4, 2): x and y, in order around the code


class Reading(NamedTuple):
    """A code that a decoder has read."""

    text: str
    corners: Corners


def decoder_name() -> str:
    """Which decoder reads recalled pictures on this machine."""
    return "pyzbar" if _zbar() else "zxing-cpp"


def read_drawn(pixels: Bytes) -> str | None:
    """The text of a clean picture of one code."""
    if _zbar():
        # zbar now and then loses a large code at one scale and reads it at the next.
        for scale in (1, 2, 3):
            if found := read_zbar(pixels.repeat(scale, axis=0).repeat(scale, axis=1)):
                return found[0].text
    found = read_zxing(pixels, is_pure=True)
    return found[0].text if found else None


def read_zxing(pixels: Bytes, **options: Any) -> list[Reading]:
    """Every code that zxing-cpp reads. ``options`` go to its ``read_barcodes``."""
    return [_reading(code) for code in _zxing(pixels, **options) if code.valid and code.bytes]


def sweep_zxing(pixels: Bytes, **options: Any) -> tuple[list[Reading], list[Corners]]:
    """The codes that zxing-cpp reads, and the corners of what it takes for codes and cannot."""
    readings, unread = [], []
    for code in _zxing(pixels, return_errors=True, **options):
        if code.valid and code.bytes:
            readings.append(_reading(code))
        else:
            unread.append(_corners(code))
    return readings, unread


def read_zbar(pixels: Bytes) -> list[Reading]:
    """Every dark-on-light code that zbar reads; none where libzbar is missing.

    This goes through ``pyzbar.wrapper``, as ``pyzbar.decode`` guesses the charset and garbles
    UTF-8, and raises on one part of a multi-part code.
    """
    zbar = _zbar()
    if not zbar:
        return []
    pixels = np.ascontiguousarray(pixels, np.uint8)
    found = []
    scanner, image = zbar.zbar_image_scanner_create(), zbar.zbar_image_create()
    try:
        zbar.zbar_image_scanner_set_config(scanner, 0, _ENABLE, 0)  # noise reads as 1-D barcodes
        zbar.zbar_image_scanner_set_config(scanner, _QR, _ENABLE, 1)
        zbar.zbar_image_scanner_set_config(scanner, _QR, _BINARY, 1)
        zbar.zbar_image_set_format(image, _GREY)
        zbar.zbar_image_set_size(image, pixels.shape[1], pixels.shape[0])
        zbar.zbar_image_set_data(image, pixels.ctypes.data, pixels.size, None)
        zbar.zbar_scan_image(scanner, image)
        symbol = zbar.zbar_image_first_symbol(image)
        while symbol:
            size = zbar.zbar_symbol_get_data_length(symbol)
            if symbol.contents.type == _QR and size and zbar.zbar_symbol_get_loc_size(symbol) == 4:
                corners = [
                    (zbar.zbar_symbol_get_loc_x(symbol, i), zbar.zbar_symbol_get_loc_y(symbol, i))
                    for i in (0, 3, 2, 1)
                ]
                found.append((ctypes.string_at(zbar.zbar_symbol_get_data(symbol), size), corners))
            symbol = zbar.zbar_symbol_next(symbol)
    finally:
        zbar.zbar_image_destroy(image)
        zbar.zbar_image_scanner_destroy(scanner)
    return [
        Reading(_utf8(data) or _legacy_text(data, pixels), np.array(corners, float))
        for data, corners in found
    ]


def _zxing(pixels: Bytes, **options: Any) -> list[Any]:
    if max(pixels.shape) > _LONGEST:
        return []
    return zxingcpp.read_barcodes(
        np.ascontiguousarray(pixels), formats=_FORMATS, text_mode=zxingcpp.TextMode.Plain, **options
    )


def _reading(code: Any) -> Reading:
    # .text follows the declared or likely charset.
    return Reading(_utf8(code.bytes) or code.text, _corners(code))


def _corners(code: Any) -> Corners:
    at = code.position
    corners = (at.top_left, at.top_right, at.bottom_right, at.bottom_left)
    return np.array([(corner.x, corner.y) for corner in corners], float)


def _utf8(data: bytes) -> str | None:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None


def _legacy_text(data: bytes, pixels: Bytes) -> str:
    """Text that is not UTF-8, as zxing-cpp gives it: a code must read alike by either decoder.

    zbar's binary mode drops the declared charset. Where zxing-cpp cannot read the picture for
    itself, it is shown the same bytes in a clean code, and guesses.
    """
    for code in _zxing(pixels):
        if code.bytes == data:
            return code.text
    clean = qrcode.QRCode(error_correction=qrcode.ERROR_CORRECT_L, mask_pattern=0)
    clean.add_data(data, optimize=0)
    try:
        return _zxing(render(np.array(clean.get_matrix()), 2), is_pure=True)[0].text
    except DataOverflowError:  # only the mode for Japanese packs more bytes into a code
        return data.decode("shift_jis", errors="replace")


@cache
def _zbar() -> Any:
    """``pyzbar.wrapper``, or None after one warning."""
    try:
        from pyzbar import wrapper
    except (ImportError, OSError):
        trouble = "is not installed"
    else:
        scanner = wrapper.zbar_image_scanner_create()
        refused = wrapper.zbar_image_scanner_set_config(scanner, _QR, _BINARY, 1)
        wrapper.zbar_image_scanner_destroy(scanner)
        if not refused:
            return wrapper
        trouble = "is older than 0.23.1"
    warnings.warn(
        f"libzbar {trouble}, so zxing-cpp reads the codes in place of pyzbar. "
        "To get it: sudo apt-get install libzbar0, or brew install zbar",
        RuntimeWarning,
        stacklevel=2,
    )
    return None
