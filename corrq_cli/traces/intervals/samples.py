"""Samples that are missing or there twice, and values that may or may not be rates."""

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.core.units import Kind, spoken
from corrq_cli.core.wording import counted
from corrq_cli.numerics.special import Array


def filled_in(name: str, values: Array, notes: Notes) -> Array:
    """The values with each NaN on the line between its neighbours. A sample that was not taken is no idle time."""
    if not (is_missing := np.isnan(values)).any():
        return values
    if is_missing.all():
        raise InputError(f"{name}: all its values are missing")
    notes.warn(
        f"{name}: {counted(int(is_missing.sum()), 'value')} missing, the first in row "
        f"{int(is_missing.argmax()) + 1:,}; each is taken to lie between its neighbours"
    )
    places = np.arange(len(values))
    return np.interp(places, places[~is_missing], values[~is_missing])


def repeats_in_words(name: str, count: int) -> str:
    verb = "repeats" if count == 1 else "repeat"
    return f"{name}: {counted(count, 'row')} that {verb} another exactly, as in exports that overlap; each counts once"


def which_rate(name: str, title: str, length: float) -> str:
    """The question about a rate that does not say for how long it is."""
    own = spoken(length, Kind.TIME).replace(" ", "")
    return (
        f"{name}: {title} may hold rates, and does not say for how long; say so, as with {Option.PER.set_to('1h')} or "
        f"{Option.PER.set_to('1s')}. If each is its interval's count, give {Option.PER.set_to(own)}"
    )
