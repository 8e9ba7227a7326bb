from typing import TYPE_CHECKING

from corrq_cli.core.columns import LOAD_FACTOR, LOSS, MEAN_QUEUE
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import Interface
from corrq_cli.models.shared import INDEPENDENT_SLOTS, POISSON, SLOT_QUANTITIES, array_parameter, slot_options

if TYPE_CHECKING:
    from corrq_cli.numerics.special import Array
    from corrq_cli.solvers.slots.modulation import Rates, Transitions

MOST_STATES, LONGEST_CYCLE = 500, 2000


def _rates(text: "str | Array", hints: FileHints) -> "Rates":
    from corrq_cli.inputs.matrices import rates

    return rates(text, hints, MOST_STATES)


def _cycle(text: "str | Array", hints: FileHints) -> "Rates":
    from corrq_cli.inputs.matrices import rates

    return rates(text, hints, LONGEST_CYCLE)


def _transitions(text: "str | Array", hints: FileHints) -> "Transitions":
    from corrq_cli.inputs.matrices import transitions

    return transitions(text, hints, MOST_STATES)


RATES = array_parameter(
    "rates", f"Mean arrivals per slot in each state, as 0.1,2 (gamma); up to {MOST_STATES}.", _rates, dimensions=1
)
TRANSITIONS = array_parameter(
    "transitions", "The chain's matrix, a row per state, as '0.9,0.1;0.2,0.8' (P).", _transitions, dimensions=2
)
CYCLE = array_parameter(
    "cycle", f"Mean arrivals in each slot of a cycle, as 3,0,0.2; up to {LONGEST_CYCLE:,}.", _cycle, dimensions=1
)

INTERFACE = Interface(
    (RATES, TRANSITIONS, CYCLE, *slot_options(rescaled=(RATES, CYCLE))),
    (MEAN_QUEUE, LOSS, LOAD_FACTOR),
    (POISSON, INDEPENDENT_SLOTS),
    SLOT_QUANTITIES,
    whole_slots=True,
    bare_time="slot",
)
