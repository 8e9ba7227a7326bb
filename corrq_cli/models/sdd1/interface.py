from dataclasses import replace

from corrq_cli.core.columns import LOSS_BOUND, Baseline, Column
from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, TIME_UNIT, Interface
from corrq_cli.core.parameters import FROM_ONE, POSITIVE, Number
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models import vocabulary
from corrq_cli.models.buffers import IN_PACKETS
from corrq_cli.models.shared import implied
from corrq_cli.models.vocabulary import ONE_SIZE, amounts_setting

SOURCES = Number(
    "sources", "The number of sources (K + 1).", kind=Kind.WHOLE, required=True, domain=FROM_ONE, limit=100_000
)
CELLS = Number(
    "cells", "Packets (cells) in each message (M + 1).", kind=Kind.WHOLE, default="1", domain=FROM_ONE, limit=100_000
)
PERIOD = Number(
    "period",
    "The time between a source's messages (T).",
    kind=Kind.TIME,
    required=True,
    otherwise=str(vocabulary.LOAD),
    result_after=(vocabulary.LOAD.name,),
    domain=POSITIVE,
    needs_unit=True,
)
LOAD, ARRIVAL_RATE, MEAN_RATE = amounts_setting(PERIOD)
IMPLIED_PERIOD = implied(PERIOD, "With --load or a rate, the period that follows.")
CELL = Number(
    "cell",
    "Report on this cell of a message, from 1 (i + 1). [default: one at random]",
    is_echoed=True,
    kind=Kind.WHOLE,
    domain=FROM_ONE,
)
LAG = Number("lag", "For step_covariance, how many cells apart. [default: 1]", kind=Kind.WHOLE, domain=FROM_ONE)

MEAN_MESSAGE_DELAY = Column(
    "mean_message_delay", Kind.TIME, "From the first cell's arrival to the last cell's departure."
)
MAX_QUEUE = Column("max_queue", Kind.WHOLE, "The most cells ever present: a buffer of this size loses none.")
MAX_DELAY = Column("max_delay", Kind.TIME, "The worst delay of this cell, or of any.")
MEAN_STEP = Column("mean_step", Kind.TIME, "The mean difference between the delays of successive cells.")
STEP_VARIANCE = Column("step_variance", Kind.TIME_SQUARED, "Its variance.")
STEP_COVARIANCE = Column("step_covariance", Kind.TIME_SQUARED, "The covariance of two steps --lag cells apart.")

DISPERSED = Baseline("dispersed", "spread out", "Each source spreads its cells evenly over the period.")
BATCH = Baseline("batch", "all at once", "Each message's cells arrive at once.")
POISSON = Baseline("poisson", "many sources", "The limit of many sources at the same load.")

INTERFACE = Interface(
    (
        SOURCES,
        CELLS,
        PERIOD,
        CELL,
        LAG,
        *IN_PACKETS,
        LINK_RATE,
        CELL_SIZE,
        ONE_SIZE,
        LOAD,
        replace(ARRIVAL_RATE, help="Packets per unit of time, from all the sources."),
        replace(MEAN_RATE, help="One source's bits on average, as 64kbit/s."),
        TIME_UNIT,
    ),
    (IMPLIED_PERIOD, MEAN_MESSAGE_DELAY, MAX_QUEUE, MAX_DELAY, MEAN_STEP, STEP_VARIANCE, STEP_COVARIANCE, LOSS_BOUND),
    (DISPERSED, BATCH, POISSON),
    (Quantity.DELAY, Quantity.WAIT, Quantity.MESSAGE, Quantity.WORK, Quantity.QUEUE, Quantity.STEP),
    bare_time="cell time",
)
