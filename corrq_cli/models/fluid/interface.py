from dataclasses import replace

from corrq_cli.core import interface as shared
from corrq_cli.core.columns import LOSS, MEAN_DELAY, Baseline, Column
from corrq_cli.core.interface import TIME_UNIT, Interface
from corrq_cli.core.parameters import FROM_ONE, NOT_NEGATIVE, Number
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models import buffers
from corrq_cli.models import shared as traffic
from corrq_cli.models.buffers import BUFFER_TIME
from corrq_cli.models.shared import implied

LOAD = replace(traffic.SOURCES_LOAD, result_after=(TIME_UNIT.name,))
SOURCES = Number("sources", "The number of sources.", kind=Kind.WHOLE, default="1", domain=FROM_ONE, limit=1000)
PEAK_RATE = replace(traffic.PEAK_RATE, required=True)
MEAN_RATE = replace(traffic.MEAN_RATE, result_after=(TIME_UNIT.name,))
BURST_SIZE = replace(traffic.BURST_SIZE, required=True)
LINK_RATE = replace(shared.LINK_RATE, result_after=(TIME_UNIT.name,))
BUFFER = replace(
    buffers.WORK_BUFFER, help="Room for so many bytes, as 500kB; or a time.", domain=NOT_NEGATIVE, needs_unit=False
)

MEAN_BYTES = Column("mean_queue", Kind.SIZE, "The bytes in the buffer at a random time.")
IMPLIED_MEAN_RATE = implied(MEAN_RATE, "With --load, one source's mean rate.")
IMPLIED_LINK_RATE = implied(LINK_RATE, "Or the link's rate.")

MG1 = Baseline("mg1", "Poisson", "Bursts arrive whole and at random; a delay is a burst's (M/G/1).")

INTERFACE = Interface(
    (LOAD, SOURCES, PEAK_RATE, MEAN_RATE, BURST_SIZE, LINK_RATE, BUFFER, BUFFER_TIME, TIME_UNIT),
    (
        MEAN_BYTES,
        MEAN_DELAY.explained("The delay of a bit picked at random. A bit has no service time, so it is also its wait."),
        LOSS.explained("With --buffer, the share of bytes lost. Delays are those of the rest."),
        IMPLIED_MEAN_RATE,
        IMPLIED_LINK_RATE,
    ),
    (MG1,),
    (Quantity.DELAY, Quantity.WAIT),
    physical=True,
)
