"""The columns of one run: a sheet's labels, then the options that have values, and then the results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from corrq_cli.core.columns import ABANDONED, CDF, LOSS, LOSS_BOUND, SERVICE_LEVEL, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.interface import AT, OF, SEED, SIMULATE, TIME_UNIT, WARMUP
from corrq_cli.core.model import AnyModel
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given, Number, without_synonyms
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.columns import Asked, result_columns, result_named

if TYPE_CHECKING:
    from corrq_cli.sweep.sheets.cases import Cases


class RunColumns:
    def __init__(
        self, model: AnyModel, catalogue: Catalogue, given: Given, asked: Asked, cases: "Cases | None"
    ) -> None:
        self._model, self._given, self._asked = model, given, asked
        self.layout = model.layout(without_synonyms(given))
        present = {*given, *self.layout.parts, *([WARMUP] if SEED in given else [])}
        self.parameters = [parameter for parameter in catalogue if parameter in present]
        """Those that are printed."""
        inputs = dict.fromkeys(parameter.column for parameter in self.parameters)
        results = [column for column in result_columns(model, without_synonyms(given), asked) if column not in inputs]
        if cases:
            cases.settle_labels([*inputs, *results])
        first, earlier = [*(cases.labels.values() if cases else ()), *inputs], cases.results.values() if cases else ()
        self.available = first + results
        self.printed = first + [column for column in results if self.layout.is_printed(column) or column in earlier]
        """Those that are printed unless the user chooses."""
        self.of_units = [p.column for p in self.parameters if p in (TIME_UNIT, OF) or p.kind is Kind.LINK_RATE]
        """Those that say what units the others have."""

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
            return f"; add {AT}"
        if column in (ABANDONED, SERVICE_LEVEL):
            takers = (
                p
                for p in self._model.interface.parameters
                if column in result_columns(self._model, {*given, p}, self._asked)
            )
            advice = f"; add {' or '.join(map(str, takers))}"
            return advice if column == ABANDONED else f"{advice}, with {AT}. Where all are served it is {CDF.name}"
        return nearest(name, [column.name for column in self.printed])

    def chosen(self, names: Sequence[str], option: Option | str) -> list[Column]:
        """The columns that an option lists."""
        known = {column.name: column for column in self.available}
        names = [name if name in known else name.replace("-", "_") for name in names]
        for name in names:
            if name not in known:
                raise InputError(f"{option}: this run has no column {quoted(name)}{self._missing(name)}")
        return [known[name] for name in dict.fromkeys(names)]
