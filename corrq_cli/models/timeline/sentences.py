"""A timeline in plain words."""

from collections.abc import Sequence

from corrq_cli.core.points import Point
from corrq_cli.core.sentences import Words
from corrq_cli.core.timeline import Stage, Start
from corrq_cli.models.packets import batch_in_words, patience_in_words
from corrq_cli.models.timeline.interface import SERVERS, WAITING_ROOM
from corrq_cli.models.timeline.systems import Outline


def _start(start: Start | int, words: Words) -> str:
    if not isinstance(start, Start):
        return f"It starts with {words.count(start, 'request')} present."
    return {
        Start.EMPTY: "It starts empty.",
        Start.STEADY: "It starts in the first interval's steady state.",
        Start.CYCLE: "It repeats for ever, before and after.",
    }[start]


def described(outline: Outline, stages: Sequence[Stage], point: Point, words: Words) -> list[str]:
    """The sentences of a row that has these stages."""
    timeline = outline.timeline
    size = timeline.batch.mean if timeline.batch else 1
    who = f"Batches of {batch_in_words(timeline.batch, words)}" if timeline.batch else "Requests"
    rates = words.spanning(words.rate(stage.rate / size) for stage in stages)
    service = words.spanning(words.distribution(timeline.service.scaled(stage.service_time)) for stage in stages)
    counts = words.spanning(words.count(stage.servers, "server") for stage in stages)
    has_gaps, is_a_cycle = len(timeline.stages) > len(outline.rows), timeline.start is Start.CYCLE
    room = (
        f"room for {words.count(point[WAITING_ROOM], 'request')} to wait"
        if WAITING_ROOM in point
        else "no limit on the queue"
    )
    servers = "The servers share one line" if words.is_solved(SERVERS) else f"One line feeds {counts}"
    has_arrivals = any(stage.rate for stage in timeline.stages)
    when = " and ".join(["in gaps"] * has_gaps + ["at the end"] * (not is_a_cycle))
    return [
        f"{who} arrive at random (Poisson), {rates}." if has_arrivals else "No more requests arrive.",
        f"Service takes {service}.",
        f"{servers}, with {room}.",
        patience_in_words(point, "request", words),
        _start(timeline.start, words),
        "Servers that leave finish the request that they hold"
        + (f", and {when} the last ones stay until the line is empty." if when else "."),
    ]
