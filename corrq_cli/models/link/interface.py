from dataclasses import replace

from corrq_cli.core import interface as shared
from corrq_cli.core.columns import LOAD, LOSS, Baseline
from corrq_cli.core.interface import METHOD, Interface
from corrq_cli.models import buffers
from corrq_cli.models.buffers import BUFFER_BYTES
from corrq_cli.models.shared import FLOW, MAX_DELAY

LINK_RATE = replace(shared.LINK_RATE, required=True)
BUFFER = replace(
    buffers.IN_PACKETS[0],
    help="One buffer that all the flows share, in packets or as 64kB. The packet being sent counts.",
)
TIME_UNIT = replace(shared.TIME_UNIT, help="The unit of the results.")
POISSON = Baseline("poisson", "Poisson", "The same rates and sizes, arriving at random and with no bursts.")

INTERFACE = Interface(
    (LINK_RATE, BUFFER, BUFFER_BYTES, TIME_UNIT, FLOW, METHOD),
    (
        LOAD.explained("The flow's own share of the link's time."),
        MAX_DELAY.explained("In a simulated row, the longest delay seen; the true maximum if nothing is random."),
        LOSS,
    ),
    (POISSON,),
    samples=False,
    estimates=True,
    physical=True,
)
