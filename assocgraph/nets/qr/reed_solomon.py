"""Reed-Solomon coding over GF(256), as QR codes use it.

The decoders give text only. Storing a code as printed needs its corrected codewords, and bulk
learning needs check bytes for many codes at once.
"""

from functools import cache

import numpy as np

from assocgraph.nets.qr.symbol import Bits, Bytes, blocks


def _powers() -> list[int]:
    powers = [1]
    while len(powers) < 255:
        doubled = powers[-1] << 1
        powers.append(doubled ^ 0x11D if doubled > 255 else doubled)
    return powers


_POWER = np.array(_powers(), np.uint8)
_LOG = np.zeros(256, np.intp)
_LOG[_POWER] = np.arange(255)
_PRODUCT = _POWER[(_LOG[:, None] + _LOG) % 255]
_PRODUCT[0] = _PRODUCT[:, 0] = 0
_TIMES: list[list[int]] = _PRODUCT.tolist()
_INVERSE: list[int] = _POWER[-_LOG % 255].tolist()


def with_checks(version: int, level: int, data: Bytes) -> Bytes:
    """Interleaved codewords for (codes, data bytes)."""
    parts = blocks(version, level)
    codewords = np.empty((len(data), parts[-1].check[-1] + 1), np.uint8)
    start = 0
    for block in parts:
        own = data[:, start : start + len(block.data)]
        start += len(block.data)
        codewords[:, block.data] = own
        shares = _check_table(len(block.data), len(block.check))
        terms = shares[np.arange(len(block.data))[:, None], own.T]
        codewords[:, block.check] = np.bitwise_xor.reduce(terms, axis=0)
    return codewords


def correct(version: int, level: int, codewords: Bytes, erased: Bits) -> Bytes | None:
    """The codewords with their errors repaired, or None if there are too many to be sure."""
    repaired = codewords.copy()
    for block in blocks(version, level):
        places = np.concatenate(block)
        holes = np.flatnonzero(erased[places]).tolist()
        word = _correct_block(codewords[places], len(block.check), holes)
        if word is None and holes:
            word = _correct_block(codewords[places], len(block.check), [])
        if word is None:
            return None
        repaired[places] = word
    return repaired


@cache
def _check_table(data: int, checks: int) -> Bytes:
    """[position, byte] -> that byte's share of the check bytes. The code is linear."""
    generator = [1]
    for root in _POWER[:checks].tolist():
        generator = _multiply(generator, [1, root])
    tail = np.array(generator[1:], np.uint8)
    remainders = [tail]
    while len(remainders) < data:
        last = remainders[-1]
        remainders.append(np.append(last[1:], np.uint8(0)) ^ _PRODUCT[last[0], tail])
    return _PRODUCT[np.arange(256)[:, None], np.array(remainders[::-1])[:, None, :]]


def _multiply(a: list[int], b: list[int]) -> list[int]:
    product = [0] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            product[i + j] ^= _TIMES[x][y]
    return product


def _evaluate(polynomial: list[int] | Bytes, logs: np.ndarray) -> Bytes:
    """The polynomial, lowest power first, at α to each of ``logs``."""
    points = _POWER[logs[:, None] * np.arange(len(polynomial)) % 255]
    return np.bitwise_xor.reduce(_PRODUCT[points, polynomial], axis=1)


def _correct_block(word: Bytes, checks: int, holes: list[int]) -> Bytes | None:
    # Check bytes that are spent on repair cannot expose a wrong repair, so some are held back.
    budget = checks - (3 if holes else 2 if checks <= 10 else 0)
    if len(holes) > budget:
        return None
    syndromes = _evaluate(word[::-1], np.arange(checks)).tolist()
    if not any(syndromes):
        return word
    degrees = np.arange(len(word))[::-1]
    locator = [1]
    for hole in holes:
        locator = _multiply(locator, [1, int(_POWER[degrees[hole]])])
    errors = _berlekamp_massey(_multiply(syndromes, locator)[len(holes) : checks])
    if 2 * (len(errors) - 1) + len(holes) > budget:
        return None
    locator = _multiply(locator, errors)
    wrong = np.flatnonzero(_evaluate(locator, -degrees) == 0)
    if len(wrong) != len(locator) - 1:
        return None
    # Forney's formula.
    odd = [term if power % 2 else 0 for power, term in enumerate(locator)]
    above = _evaluate(_multiply(syndromes, locator)[:checks], -degrees[wrong])
    below = _evaluate(odd, -degrees[wrong])
    word = word.copy()
    word[wrong] ^= _PRODUCT[above, _POWER[-_LOG[below] % 255]]
    return None if _evaluate(word[::-1], np.arange(checks)).any() else word


def _berlekamp_massey(syndromes: list[int]) -> list[int]:
    """The shortest error locator that explains the syndromes, lowest power first."""
    locator, before = [1], [1]
    length, gap, last = 0, 1, 1
    for step in range(len(syndromes)):
        miss = 0
        for power in range(length + 1):
            miss ^= _TIMES[locator[power]][syndromes[step - power]]
        if miss:
            scaled = _TIMES[_TIMES[miss][_INVERSE[last]]]
            mended = locator + [0] * (len(before) + gap - len(locator))
            for power, term in enumerate(before, gap):
                mended[power] ^= scaled[term]
            if 2 * length <= step:
                length, before, last, gap = step + 1 - length, locator, miss, 0
            locator = mended
        gap += 1
    return locator[: length + 1]
