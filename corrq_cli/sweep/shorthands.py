"""--answer-within, which stands for `--of wait --at` and the column `service_level`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import ANSWER_WITHIN, AT, OF
from corrq_cli.core.parameters import Parameter
from corrq_cli.core.units import Quantity
from corrq_cli.inputs.supplied import Choices, Supplied, supplied
from corrq_cli.sweep.catalogue import Catalogue

if TYPE_CHECKING:
    from corrq_cli.sweep.sheets.cases import Cases


def _is_the_wait(given: Supplied) -> bool:
    return isinstance(given, Choices) and all(parsed.value is Quantity.WAIT for parsed in given.parsed)


def written_out(
    typed: Mapping[Parameter, Supplied], cases: "Cases | None", catalogue: Catalogue
) -> dict[Parameter, Supplied]:
    """The values of a run that uses the shorthand, without it. A column of the cases that has it becomes `at`."""
    values, of = dict(typed), catalogue.find(OF.name)
    in_sheet = cases.parameters if cases else {}
    if any(AT in given and ANSWER_WITHIN in given for given in (values, in_sheet)):
        raise InputError(f"{ANSWER_WITHIN} stands for {OF.set_to(Quantity.WAIT)} and {AT}; leave one out")
    if OF in values and not _is_the_wait(values[OF]):
        raise InputError(f"{ANSWER_WITHIN} is about the wait; for anything else, give {AT} in its place")
    if ANSWER_WITHIN in values:
        values[AT] = values.pop(ANSWER_WITHIN)
    if cases and ANSWER_WITHIN in in_sheet:
        cases.rename(ANSWER_WITHIN, AT)
    assert of
    return values | {of: supplied(of, [Quantity.WAIT], FileHints())}
