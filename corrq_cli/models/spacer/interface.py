from corrq_cli.core.columns import Baseline, Column
from corrq_cli.core.interface import Interface
from corrq_cli.core.parameters import POSITIVE, PROBABILITY, Number
from corrq_cli.core.units import Kind
from corrq_cli.models.shared import MIX, P_NO_WAIT

ALPHA = Number("alpha", "The gap after a packet per unit of its service time (alpha).", required=True)
SERVICE_RATE = Number("service_rate", "One over the mean service time (mu).", default="1", domain=POSITIVE)
JITTER_RATE = Number(
    "jitter_rate", "One over the mean late jitter (delta). Without it no packet is late.", domain=POSITIVE
)
P_EARLY = Number("p_early", "The chance that a packet is early rather than late.", default="0", domain=PROBABILITY)
EARLY_RATE = Number("early_rate", "One over the mean early jitter.", domain=POSITIVE)

STD_WAIT = Column("std_wait", Kind.TIME, "The wait's standard deviation.")
WAIT_LOWER_BOUND = Column("wait_lower_bound", Kind.TIME, "Kingman's lower bound on the mean wait.")
WAIT_UPPER_BOUND = Column("wait_upper_bound", Kind.TIME, "Kingman's upper bound.")

GIM1 = Baseline("gim1", "The same gaps, independent of the service times.")
MM1 = Baseline("mm1", "The M/M/1 queue with the same two means.")
HEAVY = Baseline("heavy", "Kingman's heavy-traffic law: an exponential wait.")

INTERFACE = Interface(
    (ALPHA, MIX, SERVICE_RATE, JITTER_RATE, P_EARLY, EARLY_RATE),
    (STD_WAIT, P_NO_WAIT, WAIT_LOWER_BOUND, WAIT_UPPER_BOUND),
    (GIM1, MM1, HEAVY),
)
