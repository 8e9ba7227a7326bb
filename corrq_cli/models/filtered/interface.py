from dataclasses import replace
from typing import TYPE_CHECKING

from corrq_cli.core.columns import LOAD_FACTOR, LOSS_BOUND, MEAN_QUEUE, Column
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import Interface
from corrq_cli.core.parameters import Domain, Number, Repeats, Text
from corrq_cli.core.units import Kind
from corrq_cli.models import shared
from corrq_cli.models.shared import INDEPENDENT_SLOTS, POISSON, SLOT_QUANTITIES, count_distribution, slot_options

if TYPE_CHECKING:
    from corrq_cli.solvers.slots.filtered import Responses


def _responses(text: str, _: FileHints) -> "Responses":
    from corrq_cli.inputs.structures import responses

    return responses(text)


MEAN = replace(shared.MEAN, help="Mean arrivals per slot, which is the load (m).", required=False)
VARIANCE = Number("variance", "The variance of the arrivals in a slot (psi).", result_after=("messages",))
MESSAGES = count_distribution("messages", "New messages in a slot (X)")
BURST = count_distribution("burst", "Packets that a message brings in each slot of its life (V)")
CORRELATION = Number(
    "correlation",
    "The chance that a message goes on for another slot, which is the arrivals' correlation (lambda).",
    domain=Domain(0, 1, open_high=True),
)
RESPONSE = Text(
    "response",
    "A message's packets slot by slot and their probability, as 2,0,1@0.5 (h). Repeat for each kind of message.",
    parse=_responses,
    dimensions=1,
    metavar="N,...@P",
    repeats=Repeats.ONE_LIST,
)

BATCH_QUEUE = Column(
    "batch_queue", Kind.PACKETS, "The mean queue if each message brought all its packets at once (N2)."
)
ARRIVAL_VARIANCE = Column("variance", Kind.NUMBER, "The variance of the arrivals in a slot.")

INTERFACE = Interface(
    (MEAN, VARIANCE, MESSAGES, BURST, CORRELATION, RESPONSE, *slot_options(MEAN, rescaled=(MESSAGES,))),
    (MEAN_QUEUE, BATCH_QUEUE, ARRIVAL_VARIANCE, LOSS_BOUND, LOAD_FACTOR),
    (POISSON, INDEPENDENT_SLOTS),
    SLOT_QUANTITIES,
    whole_slots=True,
    bare_time="slot",
)
