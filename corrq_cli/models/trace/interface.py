from dataclasses import replace

from corrq_cli.core import interface as shared
from corrq_cli.core.columns import ABANDONED, LOSS, MEAN_QUEUE, SCHEDULED, SERVICE_LEVEL, Baseline, Column
from corrq_cli.core.interface import ANSWER_WITHIN, Interface
from corrq_cli.core.parameters import POSITIVE, Axis, Number
from corrq_cli.core.units import Kind
from corrq_cli.models import staffing, vocabulary
from corrq_cli.models.buffers import BUFFER, BUFFER_BYTES
from corrq_cli.models.shared import FLOW as ANY_FLOW
from corrq_cli.models.shared import MAX_DELAY, PATIENCE
from corrq_cli.models.staffing import SHRINKAGE

LINK_RATE = replace(shared.LINK_RATE, result_after=("load",))
LOAD = replace(
    vocabulary.LOAD,
    help="Or the load, as 0.8. It is the total service time over the trace's duration.",
    result_after=("time_unit",),
)
SCALE = Number("scale", "The packets arrive so many times faster, as 1.3.", domain=POSITIVE)
SERVERS = replace(staffing.SERVERS, help="Servers on one FIFO line. [default: 1]")
WINDOW = Number(
    "window", "A row for each stretch of this length, as 1s.", kind=Kind.TIME, domain=POSITIVE, is_echoed=True
)
START = Number(
    "start",
    "Only the window that starts at this time. It counts from the first packet.",
    kind=Kind.TIME,
    axis=Axis.GOOD,
)
BUCKET = Number(
    "bucket",
    "A token-bucket policer in place of the queue, as 64kB. It starts full, and fills at --link-rate.",
    kind=Kind.SIZE,
    domain=POSITIVE,
    needs_unit=True,
    is_resource=True,
)
FLOW = replace(ANY_FLOW, help="With --by, print this group's rows alone.")
TIME_UNIT = replace(shared.TIME_UNIT, help="The unit of the results.")

SPEED = Column("link_rate", Kind.LINK_RATE, "In bits a second.")
PACKETS = Column("packets", Kind.WHOLE, "The packets in the trace; with --counts, the slots.")
DURATION = Column("duration", Kind.TIME, "From the first packet to the last.")
BYTE_LOSS = Column("byte_loss", Kind.PROBABILITY, "The share of bytes lost, if --columns or --target names it.")
WINDOW_LOAD = Column("window_load", Kind.NUMBER, "With --window and --load, the window's own load.", is_share=True)
FLOW_LOAD = Column("flow_load", Kind.NUMBER, "With --by and --load, the group's own load.", is_share=True)
CORR_SIZE_GAP_BEFORE = Column("corr_size_gap_before", Kind.NUMBER, "The correlation of a size with the gap before it.")
CORR_SIZE_GAP_AFTER = Column("corr_size_gap_after", Kind.NUMBER, "And with the gap after it.")
GAP_AUTOCORRELATION = Column("gap_autocorrelation", Kind.NUMBER, "The correlation of a gap with the next.")
AUTOCORRELATION = Column("autocorrelation", Kind.NUMBER, "With --counts, the correlation of a total with the next.")

SHUFFLED = Baseline("shuffled", "shuffled", "The same link, with the gaps and the sizes in random order.")
MG1 = Baseline("mg1", "Poisson", "Random arrivals of the same rate and sizes, and no limit (M/G/1).")
GIM1 = Baseline("gim1", "exponential", "Independent gaps, exponential service, and no limit (GI/M/1).")

INTERFACE = Interface(
    (
        LINK_RATE,
        LOAD,
        BUFFER,
        BUFFER_BYTES,
        SERVERS,
        SCALE,
        BUCKET,
        FLOW,
        WINDOW,
        START,
        PATIENCE,
        TIME_UNIT,
        ANSWER_WITHIN,
        SHRINKAGE,
    ),
    (
        SPEED,
        PACKETS,
        DURATION,
        MAX_DELAY,
        LOSS.explained("The share of packets lost; with --counts, of bytes. Delays are those of the rest."),
        BYTE_LOSS,
        ABANDONED,
        SCHEDULED,
        SERVICE_LEVEL,
        CORR_SIZE_GAP_BEFORE,
        CORR_SIZE_GAP_AFTER,
        GAP_AUTOCORRELATION,
        MEAN_QUEUE.explained("With --counts, the mean backlog, in what one slot can serve."),
        AUTOCORRELATION,
        WINDOW_LOAD,
        FLOW_LOAD,
    ),
    (SHUFFLED, MG1, GIM1),
    simulates=False,
    samples=False,
    own_name="replay",
    physical=True,
)
