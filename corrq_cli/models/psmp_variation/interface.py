from corrq_cli.core.columns import LOSS, MEAN_QUEUE, Column
from corrq_cli.core.interface import Interface
from corrq_cli.core.parameters import ANY, FROM_ONE, Domain, Number
from corrq_cli.core.units import Kind
from corrq_cli.models.shared import MAX_QUEUE, MEAN, MIN_QUEUE, POISSON, SLOT_QUANTITIES, VARIATION, slot_options

PERIOD = Number("period", "Slots in a period (N).", kind=Kind.WHOLE, required=True, domain=Domain(3), limit=2000)
BASE_RATE = Number("base_rate", "The rate between the bursts, before the turn (b).", required=True)
HARMONIC = Number("harmonic", "The harmonic that is turned (m).", kind=Kind.WHOLE, default="1", domain=FROM_ONE)
PHASE = Number(
    "phase", "Pick the member turned by this angle, in radians or as pi/2 (theta).", kind=Kind.ANGLE, domain=ANY
)

MIN_PHASE = Column("min_phase", Kind.ANGLE, "The phase at the least mean queue.")
MAX_PHASE = Column("max_phase", Kind.ANGLE, "The phase at the greatest.")
MIN_RATE = Column("min_rate", Kind.NUMBER, "The member's lowest rate.")
MAX_RATE = Column("max_rate", Kind.NUMBER, "Its highest.")

EXTREMES = (MIN_QUEUE, MAX_QUEUE, VARIATION, MIN_PHASE, MAX_PHASE)
MEMBER = (MIN_RATE, MAX_RATE)
INTERFACE = Interface(
    (PERIOD, MEAN, BASE_RATE, HARMONIC, PHASE, *slot_options(MEAN)),
    (*EXTREMES, MEAN_QUEUE, *MEMBER, LOSS),
    (POISSON,),
    SLOT_QUANTITIES,
    whole_slots=True,
    bare_time="slot",
)
