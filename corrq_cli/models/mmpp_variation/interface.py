from corrq_cli.core.columns import LOSS, MEAN_QUEUE, Column
from corrq_cli.core.interface import Interface
from corrq_cli.core.parameters import Domain, Number
from corrq_cli.core.units import Kind
from corrq_cli.models.shared import MAX_QUEUE, MEAN, MIN_QUEUE, POISSON, SLOT_QUANTITIES, VARIATION, slot_options

RATE_VARIANCE = Number("rate_variance", "The variance of the rate, not of the arrivals (psi).", required=True)
CORRELATION = Number(
    "correlation",
    "The rate's correlation from slot to slot (lambda).",
    required=True,
    domain=Domain(-1, 1, open_high=True),
)
LOW_RATE = Number("low_rate", "Pick the member with this low rate (gamma 0).")

MIN_LOW_RATE = Column("min_low_rate", Kind.NUMBER, "The low rate at the least mean queue.")
MAX_LOW_RATE = Column("max_low_rate", Kind.NUMBER, "The low rate at the greatest.")
MAX_IS_LIMIT = Column("max_is_limit", Kind.TEXT, "yes if the greatest is a limit that no member reaches.")
HIGH_RATE = Column("high_rate", Kind.NUMBER, "The member's high rate (gamma 1).")
P_LOW_TO_HIGH = Column("p_low_to_high", Kind.PROBABILITY, "Its chance of switching up in a slot (alpha).")
P_HIGH_TO_LOW = Column("p_high_to_low", Kind.PROBABILITY, "And of switching down (beta).")

EXTREMES = (MIN_QUEUE, MAX_QUEUE, VARIATION, MIN_LOW_RATE, MAX_LOW_RATE, MAX_IS_LIMIT)
MEMBER = (HIGH_RATE, P_LOW_TO_HIGH, P_HIGH_TO_LOW)
INTERFACE = Interface(
    (MEAN, RATE_VARIANCE, CORRELATION, LOW_RATE, *slot_options(MEAN)),
    (*EXTREMES, MEAN_QUEUE, *MEMBER, LOSS),
    (POISSON,),
    SLOT_QUANTITIES,
    whole_slots=True,
    bare_time="slot",
)
