"""The fast path: whole columns of cells turned into numbers by numpy.

Each function gives None unless every cell is of a plain form. Such a block then goes row by row, which gives the same
numbers and blames the line of any mistake.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from corrq_cli.numerics.special import Array
from corrq_cli.traces.reading import EXACT_DIGITS

Cells = Array
"""Byte strings of ASCII."""
Parts = tuple[Array, Array]
"""Numbers in two parts, as `Packets` has its times."""

LONGEST_WHOLE_PART, LONGEST_CELL = 19, 64
_ZERO = ord("0")
_CLOCK = re.compile(rb"\d:\d\d:\d\d(?![\d:])")


def cells_of(texts: Sequence[str] | Sequence[bytes]) -> Cells | None:
    try:
        return np.array(texts, dtype=bytes) if texts and max(map(len, texts)) < LONGEST_CELL else None
    except UnicodeEncodeError:
        return None


def _characters(cells: Cells, spare: int = 0) -> Array:
    """A row for each cell, with so many zeros after the longest."""
    width = int(np.strings.str_len(cells).max()) + spare
    return cells.astype(f"S{max(width, 1)}").view(np.uint8).reshape(len(cells), -1)


def numbers(cells: Cells) -> Parts | None:
    """Unsigned decimals, each as its whole part (or, when that has too many digits, its billions) and the rest."""
    chars, lengths, points = _characters(cells), np.strings.str_len(cells), np.strings.find(cells, b".")
    has_point, width = points >= 0, chars.shape[1]
    points = np.where(has_point, points, lengths)
    if not (lengths > has_point).all() or points.max() > LONGEST_WHOLE_PART:
        return None
    digits = np.maximum(chars, _ZERO) - _ZERO
    others = np.count_nonzero(chars) - np.count_nonzero(chars >= _ZERO) - np.count_nonzero(has_point)
    if others or digits.max() > 9:
        return None
    if width <= EXACT_DIGITS and not has_point.any():
        # The zeros that pad a short cell multiply it by a power of ten.
        wholes = digits.astype(float) @ 10.0 ** np.arange(width)[::-1] / (10.0 ** np.arange(width))[width - lengths]
        return wholes, np.zeros(len(cells))
    parts = np.empty((len(cells), 2))
    for point in range(points.min(), points.max() + 1):
        rows = points == point if points.min() < points.max() else slice(None)
        powers = point - np.arange(width) - (np.arange(width) < point)
        coarse = powers >= (9 if point > EXACT_DIGITS else 0)
        parts[rows] = digits[rows].astype(float) @ (10.0**powers * np.array([coarse, ~coarse])).T
    return parts[:, 0], parts[:, 1]


def _from(chars: Array, starts: Array, count: int) -> Array:
    """So many characters of each row, from its own start."""
    if starts.min() == starts.max():
        return chars[:, starts[0] : starts[0] + count]
    return np.take_along_axis(chars, np.minimum(starts[:, None] + np.arange(count), chars.shape[1] - 1), axis=1)


def _minute_marks(cells: Cells) -> Array | None:
    """The place of the colon before each stamp's minutes, if the stamps have as many colons before it as the first."""
    if not (clock := _CLOCK.search(cells[0])):
        return None
    places = np.strings.find(cells, b":")
    for _ in range(cells[0].count(b":", 0, clock.start())):
        places = np.strings.find(cells, b":", places + 1)
    return places if places.min() > 0 else None


def stamps(cells: Cells, whole_seconds: Callable[[str], float], by_the_minute: bool) -> Parts | None:
    """Dates and times in any form that has minutes and seconds, as whole seconds and their fraction.

    Neighbouring stamps mostly differ in their minutes and seconds alone. So only the first of each such run is parsed,
    by `whole_seconds`. With `by_the_minute`, each minute starts a run.
    """
    if (marks := _minute_marks(cells)) is None:
        return None
    chars = _characters(cells, spare=8)
    # :MM:SS and then the fraction's mark. A character that is no digit wraps around to over 9.
    clock = _from(chars, marks, 7)
    digits = clock[:, [1, 2, 4, 5]] - np.uint8(_ZERO)
    if not ((clock[:, 3] == ord(":")).all() and (digits <= np.array([5, 9, 5, 9], np.uint8)).all()):
        return None
    if (clock[:, 6] - np.uint8(_ZERO) <= 10).any():
        return None
    has_fraction = (clock[:, 6] == ord(".")) | (clock[:, 6] == ord(","))
    fractions, ends = np.zeros(len(cells)), marks + 6
    if has_fraction.any():
        decimals = _from(chars, marks + 7, EXACT_DIGITS + 1) - np.uint8(_ZERO)
        counts = np.argmax(decimals > 9, axis=1) * has_fraction
        if (has_fraction & (counts == 0)).any():
            return None
        most = int(counts.max())
        kept = decimals[:, :most] * (np.arange(most) < counts[:, None])
        fractions, ends = kept.astype(float) @ 10.0 ** np.arange(most)[::-1] / 10.0**most, ends + counts + has_fraction
    minutes = digits[:, :2].astype(float) @ [10, 1]
    within_the_hour = 60 * minutes + digits[:, 2:].astype(float) @ [10, 1]
    before = chars[:, : marks.max()] * (np.arange(marks.max()) < marks[:, None])
    after = _from(chars, ends, int((np.strings.str_len(cells) - ends).max()))
    changes = (before[1:] != before[:-1]).any(axis=1) | (after[1:] != after[:-1]).any(axis=1)
    if by_the_minute:
        changes |= minutes[1:] != minutes[:-1]
    firsts = np.flatnonzero(np.append(True, changes))
    hours = (
        np.array([whole_seconds(cell.decode("latin-1")) for cell in cells[firsts].tolist()]) - within_the_hour[firsts]
    )
    return np.repeat(hours, np.diff(firsts, append=len(cells))) + within_the_hour, fractions
