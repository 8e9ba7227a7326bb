"""A search's values as its messages give them: in units, and to few digits."""

from corrq_cli.core.columns import Column
from corrq_cli.core.interface import OF, TIME_UNIT
from corrq_cli.core.parameters import work_kind
from corrq_cli.core.points import Points
from corrq_cli.core.shown_units import DIGITS, share_in_words, usual_unit
from corrq_cli.core.units import Kind, Quantity, in_base_units


def value_in_words(value: float, column: Column, typed: Points) -> str:
    """A value of this column, in a row that has these options."""
    kind = {Kind.ASKED: typed.get(OF, Quantity.DELAY).kind, Kind.WORK: work_kind(typed)}.get(column.kind, column.kind)
    if kind is Kind.PROBABILITY or column.is_share:
        return share_in_words(value)
    if (factor := in_base_units(kind, typed.get(TIME_UNIT, None))) is None:
        return f"{value:,.0f}" if kind is Kind.WHOLE else f"{value:.6g}"
    unit = usual_unit(abs(value) * factor, kind)
    return unit.after(f"{value * factor / unit.worth:.{DIGITS}g}")
