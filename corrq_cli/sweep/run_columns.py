"""The columns of one run: a sheet's labels, then the options that have values, and then the results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from corrq_cli.core.columns import ABANDONED, LOSS, LOSS_BOUND, SCHEDULED, SERVICE_LEVEL, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.interface import ANSWER_WITHIN, AT, SEED, SIMULATE, WARMUP
from corrq_cli.core.layout import Layout
from corrq_cli.core.model import AnyModel
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given, Number, without_synonyms
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.columns import Asked, result_columns, result_named

if TYPE_CHECKING:
    from corrq_cli.sweep.sheets.cases import Cases


EVERY_COLUMN = "all"
"""What --columns takes for all that a run has."""


class Requested(NamedTuple):
    """The names of the columns that options ask for."""

    needed: Sequence[str]
    """Those that a target or a shorthand needs."""
    listed: Sequence[str]
    """Those of --columns, which may be a sheet's labels."""


def _was_written(result: Column, results: Sequence[Column], layout: Layout, cases: "Cases") -> bool:
    """Whether corrq wrote a sheet's columns of a result that is on request. They then stand where it puts them."""
    earlier = cases.results.values()
    written = [column for column in results if column in earlier or column.subject not in layout.on_request]
    names = ["", *(column.name for column in written), ""]
    own = [column for column in results if column.subject == result and not column.source]
    return all(
        column in earlier
        and cases.neighbours(column) == (names[written.index(column)], names[written.index(column) + 2])
        for column in own
    )


def _on_request(results: Sequence[Column], layout: Layout, requested: Requested, cases: "Cases | None") -> set[Column]:
    """The results on request that the run prints."""
    needed = {name.replace("-", "_") for name in requested.needed}
    printed = {column.subject for column in results if column.name in needed}
    if cases:
        listed = {column.subject for column in cases.results.values() if column.name in requested.listed}
        printed |= {own for own in layout.on_request if own in listed or _was_written(own, results, layout, cases)}
    return printed


class RunColumns:
    def __init__(
        self,
        model: AnyModel,
        catalogue: Catalogue,
        given: Given,
        asked: Asked,
        requested: Requested,
        cases: "Cases | None",
    ) -> None:
        self._model, self._given, self._asked = model, given, asked
        self.layout = layout = model.layout(without_synonyms(given))
        present = {*given, *layout.parts, *([WARMUP] if SEED in given else [])}
        self.parameters = [parameter for parameter in catalogue if parameter in present]
        """Those that are printed."""
        inputs = dict.fromkeys(parameter.column for parameter in self.parameters)
        results = [column for column in result_columns(model, without_synonyms(given), asked) if column not in inputs]
        unasked = set(layout.on_request) - _on_request(results, layout, requested, cases)
        usual = [column for column in results if column.subject not in unasked]
        if cases:
            cases.settle_labels([*inputs, *usual])
        first, earlier = [*(cases.labels.values() if cases else ()), *inputs], cases.results.values() if cases else ()
        self.available = first + [column for column in results if column not in first]
        self.printed = first + [column for column in usual if layout.is_printed(column) or column in earlier]
        """Those that are printed unless the user chooses."""

    def for_people(self, shown: Sequence[Column]) -> list[Column]:
        """What a table or a plot of these columns needs beside them: the inputs, and the intervals."""
        intervals = (column.interval for column in shown if not column.is_given)
        return [column for column in self.available if column.is_given] + [c for c in intervals if c in self.available]

    def _missing(self, name: str) -> str:
        """The end of a message about a column that this run does not have."""
        column = result_named(name, self._model.interface)
        if column and column.simulated and self._model.interface.simulates and SIMULATE not in self._given:
            return f"; add {SIMULATE}"
        buffers = [p for p in self._model.interface.parameters if isinstance(p, Number) and p.is_resource]
        if column and column.subject == LOSS and buffers and not any(p in self._given for p in buffers):
            return f"; add {buffers[0]}"
        if column == LOSS and LOSS_BOUND in self.printed:
            return "; this model has only a bound on it, loss_bound"
        given = {*without_synonyms(self._given), AT}
        if column in result_columns(self._model, given, self._asked):
            return f"; add {ANSWER_WITHIN if column and column.subject == SERVICE_LEVEL else AT}"
        if column in (ABANDONED, SCHEDULED):
            takers = (
                p
                for p in self._model.interface.parameters
                if column in result_columns(self._model, {*given, p}, self._asked)
            )
            return f"; add {' or '.join(map(str, takers))}"
        return nearest(name, [column.name for column in self.available])

    def chosen(self, names: Sequence[str], option: Option | str) -> list[Column]:
        """The columns that an option lists."""
        known = {column.name: column for column in self.available}
        if list(names) == [EVERY_COLUMN] and EVERY_COLUMN not in known and option is Option.COLUMNS:
            return self.available
        names = [name if name in known else name.replace("-", "_") for name in names]
        for name in names:
            if name not in known:
                raise InputError(f"{option}: this run has no column {quoted(name)}{self._missing(name)}")
        return [known[name] for name in dict.fromkeys(names)]
