"""Which columns of a sheet hold results that corrq itself wrote. Only those may be written over.

corrq writes the labels, then the options, then the results, and `status` last. A column that is merely named like a
result holds the user's data.
"""

from collections.abc import Callable, Collection, Sequence

from corrq_cli.core.columns import LOAD, STATUS, Column
from corrq_cli.core.errors import Status
from corrq_cli.core.interface import Interface
from corrq_cli.core.units import Kind
from corrq_cli.inputs.decimals import is_number
from corrq_cli.sweep.columns import result_named
from corrq_cli.sweep.sheets.releases import History

FirstCells = Callable[[int], Sequence[str]]
"""The cells that the first rows have in the column at a place, without the empty ones."""


def _could_be(result: Column, cells: Sequence[str]) -> bool:
    """Whether corrq could have printed these cells. It gives a number no unit and no per cent sign."""
    if result == STATUS:
        return set(cells) <= set(Status)
    return result.kind is Kind.TEXT or all(is_number(cell) and not cell.endswith("%") for cell in cells)


def written_results(
    names: Sequence[str],
    first_cells: FirstCells,
    options: Collection[int],
    chosen: Sequence[str],
    interface: Interface,
    history: History,
) -> dict[int, Column]:
    """The results by their places. `options` are the places of those, and `chosen` is the run's own --columns."""
    named = {
        place: result
        for place, name in enumerate(names)
        if place not in options and name not in names[:place] and (result := result_named(name, interface))
        if _could_be(result, first_cells(place))
    }
    if list(names) == [name.replace("-", "_").lower() for name in chosen]:
        return named
    status = next((place for place, result in named.items() if result == STATUS), None)
    if status is None or LOAD.name not in names:
        return {}
    first = min(status, names.index(LOAD.name), *options)
    # Only --columns puts a result after `status`, where a user adds columns too. A name that was never a label's is
    # taken for the result there.
    return {
        place: result
        for place, result in named.items()
        if first <= place and (place <= status or not history.was_ever_a_label(result))
    }
