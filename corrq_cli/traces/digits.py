"""The quickest reader, for blocks in which every line is the same pattern of unsigned decimals.

Eight digits at a time are loaded as one machine word and added up by three multiplications, which beats a general
parser several times over and keeps a number's whole part and its fraction apart.
"""

import numpy as np

from corrq_cli.inputs.text import BLANKS
from corrq_cli.numerics.special import Array

_PAD = 24
_KEEP = np.array([(0x0F0F0F0F0F0F0F0F >> 8 * (8 - n)) << 8 * (8 - n) for n in range(9)], dtype=np.uint64)
_FOLDS = (
    (0xFF * 0x0101010101010101, 2561, 8),
    (0x00FF00FF00FF00FF, 6553601, 16),
    (0x0000FFFF0000FFFF, 42949672960001, 32),
)
_POWERS = 10.0 ** np.arange(16)


def _whole_numbers(words: Array, ends: Array, lengths: Array) -> Array:
    """The runs of up to 15 digits that stop before `ends`."""
    total = np.zeros(len(ends), dtype=np.int64)
    for done in range(0, int(lengths.max()), 8):
        word = words[ends - (done + 8)] & _KEEP.take(lengths - done, mode="clip")
        for mask, factor, shift in _FOLDS:
            word &= np.uint64(mask)
            word *= np.uint64(factor)
            word >>= np.uint64(shift)
        total += word.view(np.int64) * 10**done
    return total


def columns(block: str, delimiter: str, mark: str) -> list[tuple[Array, Array]] | None:
    """Each column's whole parts and fractions, or None if the block is not so plain."""
    if not block.isascii() or not block.endswith("\n") or block[:200].strip(f"0123456789{delimiter}{mark}\n"):
        return None
    data = bytes(_PAD) + block.encode()
    chars = np.frombuffer(data, np.uint8, offset=_PAD)
    ends: Array = np.flatnonzero(chars - 48 > 9)
    stops, lengths = chars.take(ends), np.diff(ends, prepend=-1) - 1
    if delimiter == BLANKS and not lengths.all():
        kept = np.flatnonzero((lengths > 0) | (stops != ord(BLANKS)))
        ends, stops, lengths = ends[kept], stops[kept], lengths[kept]
    pattern = stops.tobytes().partition(b"\n")[0] + b"\n"
    if stops.tobytes() != pattern * (len(stops) // len(pattern)):
        return None
    ends, lengths = (np.asarray(array).reshape(-1, len(pattern)).T for array in (ends + _PAD, lengths))
    fields = pattern[:-1].decode().split(delimiter)
    if delimiter == BLANKS and not fields[-1] and not lengths[-1].any():
        fields, lengths = fields[:-1], lengths[:-1]
    if not fields or set(fields) - {"", mark} or not 0 < lengths.min() <= lengths.max() <= 15:
        return None
    words, found, run = np.ndarray(len(data) - 7, "<u8", data, strides=(1,)), [], 0
    for field in fields:
        whole = _whole_numbers(words, ends[run], lengths[run])
        run += len(field)
        fraction = (
            _whole_numbers(words, ends[run], lengths[run]) / _POWERS.take(lengths[run])
            if field
            else np.zeros(len(whole))
        )
        found.append((whole.astype(float), fraction))
        run += 1
    return found
