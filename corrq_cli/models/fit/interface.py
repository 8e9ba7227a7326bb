from enum import StrEnum

from corrq_cli.core.columns import MEAN_DELAY, Baseline, Column, Role
from corrq_cli.core.interface import Interface
from corrq_cli.core.parameters import OneOf, Text
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models import shared
from corrq_cli.models.trace.interface import LINK_RATE, LOAD, SCALE, SPEED, TIME_UNIT


class Candidate(StrEnum):
    """The commands that can be fitted, and the tuned model, which `queue` solves."""

    PROPORTIONAL = "proportional"
    ONOFF = "onoff"
    SPACER = "spacer"
    SDD1 = "sdd1"
    MMPP = "mmpp"
    FILTERED = "filtered"
    MARKOV = "markov"


MODEL = Text(
    "model",
    "Fit this model alone. markov is fitted only when it is named.",
    parse=OneOf({candidate.value: candidate for candidate in Candidate}),
    choices=tuple(candidate.value for candidate in Candidate),
    metavar="NAME",
)

PREDICTED = MEAN_DELAY.explained("What the fitted model predicts.")
REPLAYED = Column("replay_mean_delay", Kind.TIME, "What the trace itself gives.")
ERROR = Column("error", Kind.NUMBER, "mean_delay / replay_mean_delay - 1.", is_share=True)
REPLAYED_QUEUE = Column("replay_mean_queue", Kind.PACKETS, "With --counts, the trace's own mean queue.")
MIN_QUEUE = shared.MIN_QUEUE.explained(
    "With --counts, the least mean queue of two-state sources with this mean and autocorrelation."
)
MAX_QUEUE = shared.MAX_QUEUE
COMMAND = Column(
    "command", Kind.TEXT, "The command that gives the prediction; in seconds, or for totals in slots.", Role.COMMAND
)

REPLAY = Baseline("replay", "replay", "The trace itself, beside --percentiles and --at.")

INTERFACE = Interface(
    (LINK_RATE, LOAD, SCALE, TIME_UNIT, MODEL),
    (SPEED, PREDICTED, REPLAYED, ERROR, REPLAYED_QUEUE, MIN_QUEUE, MAX_QUEUE, COMMAND),
    baselines=(REPLAY,),
    quantities=(Quantity.DELAY, Quantity.WAIT, Quantity.QUEUE),
    simulates=False,
    samples=False,
    physical=True,
)
# Totals are compared by their queue, as in the slot models.
FOR_PACKETS = INTERFACE._replace(quantities=(Quantity.DELAY, Quantity.WAIT))
FOR_TOTALS = INTERFACE._replace(quantities=(Quantity.QUEUE,))
