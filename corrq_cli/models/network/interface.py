from dataclasses import replace

from corrq_cli.core import interface as shared
from corrq_cli.core.columns import LOSS, Column, Role
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import TIME_UNIT, Interface
from corrq_cli.core.parameters import Axis, Repeats, Text
from corrq_cli.core.units import Kind
from corrq_cli.models.shared import FLOW, KLEINROCK, as_typed
from corrq_cli.models.vocabulary import PACKET_SIZE, synonym


def _size_bins(text: str, _: FileHints) -> int | tuple[float, ...]:
    from corrq_cli.inputs.structures import size_bins

    return size_bins(text)


def _place(text: str, _: FileHints) -> int:
    from corrq_cli.inputs.structures import place

    return place(text)


ARRIVED = Column(
    "arrivals", Kind.WHOLE, "Messages that arrived in the whole run, warm-up included: the sum of the next three."
)
SERVED = Column("served", Kind.WHOLE, "Those that left.")
LOST = Column("lost", Kind.WHOLE, "Those that found the buffer full.")
REMAINING = Column("remaining", Kind.WHOLE, "Those still there at the end.")
SIZE_FROM = Column("size_from", Kind.NUMBER, "With --by-size, the bin's lower edge, which belongs to it.", Role.HEADING)
SIZE_TO = Column("size_to", Kind.NUMBER, "Its upper edge; empty for the last.", Role.HEADING)
MEAN_SIZE = Column("mean_size", Kind.NUMBER, "The mean size in the bin.")
MESSAGES = Column("messages", Kind.WHOLE, "The messages measured in the bin.")

LINK_RATE = replace(shared.LINK_RATE, help="What a speed of 1 stands for, as 10Gbit/s.")
CELL_SIZE = replace(shared.CELL_SIZE, help="What a size of 1 stands for, as 1500B.")
BY_SIZE = Text(
    "by_size",
    "Split each row by the message's own size. It takes a number of bins, or their edges as 0:4:1.",
    parse=_size_bins,
    dimensions=1,
    metavar="BINS",
)
NODE = Text(
    "node", "Print this node's rows alone, or those of `all`.", parse=as_typed, metavar="NAME", axis=Axis.LAST_RESORT
)
SIZE_BIN = Text(
    "size_bin",
    "Print this bin of --by-size alone, from 1.",
    parse=_place,
    metavar="N",
    repeats=Repeats.SWEEP_WITH_RANGES,
    axis=Axis.GOOD,
    plotted_as=MEAN_SIZE,
)

INTERFACE = Interface(
    (
        LINK_RATE,
        CELL_SIZE,
        replace(synonym(PACKET_SIZE, CELL_SIZE), help=CELL_SIZE.help),
        TIME_UNIT,
        BY_SIZE,
        FLOW,
        NODE,
        SIZE_BIN,
    ),
    (
        LOSS.explained("The share of the messages arriving here that are lost; for `all`, anywhere on the route."),
        ARRIVED,
        SERVED,
        LOST,
        REMAINING,
        SIZE_FROM,
        SIZE_TO,
        MEAN_SIZE,
        MESSAGES,
    ),
    (KLEINROCK,),
    samples=False,
    estimates=True,
)
