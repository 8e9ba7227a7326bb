from dataclasses import replace

from corrq_cli.core.columns import LOSS_BOUND, P_NO_WAIT, Baseline, Column
from corrq_cli.core.interface import LINK_RATE, TIME_UNIT, Interface
from corrq_cli.core.parameters import POSITIVE, PROBABILITY, Number
from corrq_cli.core.units import Kind
from corrq_cli.models import shared, vocabulary
from corrq_cli.models.buffers import IN_WORK
from corrq_cli.models.shared import MIX, implied, paper_rate
from corrq_cli.models.vocabulary import amounts_setting, older, synonym

ALPHA = Number(
    "alpha",
    "The gap after a packet over its service time (alpha).",
    required=True,
    result_after=(TIME_UNIT.name, vocabulary.LOAD.name),
)
SERVICE_RATE = paper_rate("service_rate", "One over the mean service time (mu).")
JITTER_RATE = Number(
    "jitter_rate",
    "One over the mean late jitter (delta). Without it no packet is late.",
    kind=Kind.RATE,
    domain=POSITIVE,
)
P_EARLY = Number("p_early", "The chance that a packet is early, and not late.", default="0", domain=PROBABILITY)
EARLY_RATE = Number("early_rate", "One over the mean early jitter.", kind=Kind.RATE, domain=POSITIVE)
SPACER_RATE = Number(
    "spacer_rate",
    "The rate to which packets are spaced, as 6Gbit/s.",
    kind=Kind.LINK_RATE,
    domain=POSITIVE,
    replaces=(ALPHA,),
)
BURST_SIZE = replace(shared.BURST_SIZE, help="The mean packet, as 1500B.", replaces=(ALPHA, SERVICE_RATE))

PACKET_SIZE = replace(
    synonym(vocabulary.PACKET_SIZE, BURST_SIZE), help="The mean packet, as 1500B. Sizes are exponential."
)
SERVICE_TIME = replace(vocabulary.SERVICE_TIME, replaces=(SERVICE_RATE,))

IMPLIED_ALPHA = implied(ALPHA, "With --load or with rates and sizes, the paper's parameters that follow.")
IMPLIED_SERVICE_RATE = implied(SERVICE_RATE, "Per --time-unit.")
STD_WAIT = Column("std_wait", Kind.TIME, "The wait's standard deviation.")
WAIT_LOWER_BOUND = Column("wait_lower_bound", Kind.TIME, "Kingman's lower bound on the mean wait.")
WAIT_UPPER_BOUND = Column("wait_upper_bound", Kind.TIME, "Kingman's upper bound.")

GIM1 = Baseline("gim1", "independent", "The same gaps, independent of the service times (GI/M/1).")
MM1 = Baseline("mm1", "M/M/1", "Random arrivals and exponential service, with the same means.")
HEAVY = Baseline("heavy", "heavy traffic", "Kingman's approximation for a load near 1.")

INTERFACE = Interface(
    (
        replace(ALPHA, otherwise=f"{vocabulary.LOAD}, or {LINK_RATE} with {SPACER_RATE} and {PACKET_SIZE},"),
        MIX,
        older(SERVICE_RATE),
        JITTER_RATE,
        P_EARLY,
        EARLY_RATE,
        LINK_RATE,
        SPACER_RATE,
        older(BURST_SIZE),
        *IN_WORK,
        PACKET_SIZE,
        SERVICE_TIME,
        *amounts_setting(ALPHA),
        TIME_UNIT,
    ),
    (STD_WAIT, P_NO_WAIT, WAIT_LOWER_BOUND, WAIT_UPPER_BOUND, LOSS_BOUND, IMPLIED_ALPHA, IMPLIED_SERVICE_RATE),
    (GIM1, MM1, HEAVY),
)
