from corrq_cli.core.columns import Baseline, Column
from corrq_cli.core.interface import Interface
from corrq_cli.core.parameters import POSITIVE, PROBABILITY, Number
from corrq_cli.core.units import Kind
from corrq_cli.models.shared import MIX, P_NO_WAIT, time_law

ALPHA = Number("alpha", "Service time per unit of the gap before the packet (alpha).", required=True)
RATE = Number("rate", "Packets per unit of time while the source is on (lambda).", default="1", domain=POSITIVE)
OVERHEAD = time_law("overhead", "Extra service time of each packet (J)")
OFF_RATE = Number("off_rate", "One over the mean OFF period (mu).", default="1", domain=POSITIVE)
P_OFF = Number("p_off", "The chance of an OFF period after a packet (p).", default="1", domain=PROBABILITY)

MEAN_DELAY_NONEMPTY = Column(
    "mean_delay_nonempty", Kind.TIME, "With --mix, the mean delay of the packets whose factor is not 0."
)

MG1 = Baseline("mg1", "Poisson arrivals at the same rate, and the same service law drawn independently.")
GIM1 = Baseline("gim1", "The same gaps, and independent exponential service of the same mean.")
FLUID = Baseline("fluid", "The ON-OFF fluid queue, to a packet's last bit. Empty with a mix or an overhead.")

PROPORTIONAL = Interface((ALPHA, RATE, MIX, OVERHEAD), (P_NO_WAIT, MEAN_DELAY_NONEMPTY), (MG1,))
ONOFF = Interface((*PROPORTIONAL.parameters, OFF_RATE, P_OFF), PROPORTIONAL.columns, (MG1, GIM1, FLUID))
