from dataclasses import replace

from corrq_cli.core import interface
from corrq_cli.core.columns import LOSS, P_NO_WAIT, Baseline, Column
from corrq_cli.core.interface import TIME_UNIT, Interface
from corrq_cli.core.parameters import PROBABILITY, Number
from corrq_cli.core.units import Kind
from corrq_cli.models import shared, vocabulary
from corrq_cli.models.buffers import IN_WORK
from corrq_cli.models.shared import MG1, MIX, implied, paper_rate, time_distribution
from corrq_cli.models.vocabulary import older, synonym

ALPHA = Number(
    "alpha",
    "Service time over the gap before it (alpha).",
    required=True,
    result_after=(TIME_UNIT.name, vocabulary.LOAD.name),
)
RATE = replace(paper_rate("rate", "Packets per unit of time while on (lambda)."), result_after=ALPHA.result_after)
OVERHEAD = time_distribution("overhead", "Extra service time of each packet (J)")
OFF_RATE = paper_rate("off_rate", "One over the mean OFF period (mu).")
P_OFF = Number("p_off", "The chance of an OFF period after a packet (p).", default="1", domain=PROBABILITY)

LINK_RATE = replace(interface.LINK_RATE, result_after=(TIME_UNIT.name,))
PEAK_RATE = replace(shared.PEAK_RATE, replaces=(ALPHA,))
BURST_SIZE = replace(shared.BURST_SIZE, help="Its mean burst, which is one packet, as 64kB.", replaces=(ALPHA, RATE))
MEAN_RATE = replace(shared.MEAN_RATE, replaces=(ALPHA, OFF_RATE), result_after=(TIME_UNIT.name,))
LOAD = replace(shared.SOURCES_LOAD, replaces=(ALPHA, OFF_RATE), result_after=(P_OFF.name,))

ARRIVAL_RATE = replace(vocabulary.ARRIVAL_RATE, replaces=(RATE,))
ONOFF_ARRIVAL_RATE = replace(
    vocabulary.ARRIVAL_RATE, help="Bursts per unit of time, pauses included.", replaces=(OFF_RATE,)
)
PACKET_SIZE = replace(
    synonym(vocabulary.PACKET_SIZE, BURST_SIZE), help="The mean packet, as 1500B. Sizes are exponential."
)
SETTING_ALPHA = (
    replace(vocabulary.LOAD, replaces=(ALPHA,), result_after=("mean_rate", "service_time", TIME_UNIT.name)),
    replace(vocabulary.MEAN_RATE, replaces=(ALPHA,)),
    replace(vocabulary.SERVICE_TIME, help="The mean service time, as 3min.", replaces=(ALPHA,)),
)
"""In `proportional`, each of these gives the load."""

IMPLIED = (
    implied(ALPHA, "With --load or with rates and sizes, the paper's parameters that follow."),
    implied(RATE, "Per --time-unit."),
    implied(OFF_RATE, "The same."),
    implied(LINK_RATE, "With --load, the link's rate."),
    implied(MEAN_RATE, "Or the source's mean rate."),
)
"""In the order of `Traffic`."""
MEAN_DELAY_NONEMPTY = Column(
    "mean_delay_nonempty", Kind.TIME, "With --mix, the mean delay of the packets whose factor is not 0."
)

GIM1 = Baseline("gim1", "independent", "The same gaps, and independent exponential service (GI/M/1).")
FLUID = Baseline("fluid", "fluid", "Bits leave as they come. It is empty with a mix or an overhead.")

_RESULTS = (P_NO_WAIT, MEAN_DELAY_NONEMPTY, LOSS)
_PAPER = (RATE, MIX, OVERHEAD)
_ONOFF_ALPHA = replace(ALPHA, otherwise=f"{PEAK_RATE}, {BURST_SIZE} and two of {LINK_RATE}, {MEAN_RATE} and {LOAD}")
PROPORTIONAL = Interface(
    (
        replace(ALPHA, otherwise=f"{LOAD}, or {LINK_RATE} with {MEAN_RATE} and {PACKET_SIZE},"),
        older(RATE),
        MIX,
        OVERHEAD,
        LINK_RATE,
        PEAK_RATE,
        older(BURST_SIZE),
        *IN_WORK,
        PACKET_SIZE,
        ARRIVAL_RATE,
        *SETTING_ALPHA,
        TIME_UNIT,
    ),
    (*_RESULTS, *IMPLIED[:2]),
    (MG1,),
)
ONOFF = Interface(
    (
        LOAD,
        _ONOFF_ALPHA,
        *_PAPER,
        OFF_RATE,
        P_OFF,
        LINK_RATE,
        PEAK_RATE,
        MEAN_RATE,
        BURST_SIZE,
        *IN_WORK,
        ONOFF_ARRIVAL_RATE,
        TIME_UNIT,
    ),
    (*_RESULTS, *IMPLIED),
    (MG1, GIM1, FLUID),
)
