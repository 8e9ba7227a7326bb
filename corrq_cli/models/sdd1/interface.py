from corrq_cli.core.columns import LOSS_BOUND, Baseline, Column
from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, TIME_UNIT, Interface
from corrq_cli.core.parameters import FROM_ONE, POSITIVE, Number
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.buffers import IN_PACKETS

SOURCES = Number(
    "sources", "The number of sources (K + 1).", kind=Kind.WHOLE, required=True, domain=FROM_ONE, limit=100_000
)
CELLS = Number("cells", "Cells in a message (M + 1).", kind=Kind.WHOLE, default="1", domain=FROM_ONE, limit=100_000)
PERIOD = Number(
    "period",
    "The time between a source's messages (T).",
    kind=Kind.TIME,
    required=True,
    domain=POSITIVE,
    needs_unit=True,
)
CELL = Number(
    "cell", "Which cell of the message, from 1 (i + 1). [default: one at random]", kind=Kind.WHOLE, domain=FROM_ONE
)
LAG = Number(
    "lag", "How many cells apart the steps of step_covariance are. [default: 1]", kind=Kind.WHOLE, domain=FROM_ONE
)

MEAN_MESSAGE_DELAY = Column(
    "mean_message_delay", Kind.TIME, "From the first cell's arrival to the last cell's departure."
)
MAX_QUEUE = Column("max_queue", Kind.WHOLE, "The most cells ever present: a buffer of this size loses none.")
MAX_DELAY = Column("max_delay", Kind.TIME, "The worst delay of this cell, or of any.")
MEAN_STEP = Column("mean_step", Kind.TIME, "The mean difference between the delays of successive cells.")
STEP_VARIANCE = Column("step_variance", Kind.TIME_SQUARED, "Its variance.")
STEP_COVARIANCE = Column("step_covariance", Kind.TIME_SQUARED, "The covariance of two steps --lag cells apart.")

DISPERSED = Baseline("dispersed", "Each source spreads its cells evenly over the period.")
BATCH = Baseline("batch", "Each message's cells arrive at once.")
POISSON = Baseline("poisson", "The limit of many sources at the same load.")

INTERFACE = Interface(
    (SOURCES, CELLS, PERIOD, CELL, LAG, *IN_PACKETS, LINK_RATE, CELL_SIZE, TIME_UNIT),
    (MEAN_MESSAGE_DELAY, MAX_QUEUE, MAX_DELAY, MEAN_STEP, STEP_VARIANCE, STEP_COVARIANCE, LOSS_BOUND),
    (DISPERSED, BATCH, POISSON),
    (Quantity.DELAY, Quantity.WAIT, Quantity.MESSAGE, Quantity.WORK, Quantity.QUEUE, Quantity.STEP),
)
