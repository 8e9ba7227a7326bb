"""The flows of a link in plain words."""

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import is_exponential
from corrq_cli.core.network import RANDOM, Flow, Level, Network, Node
from corrq_cli.core.sentences import Words
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import counted, listed
from corrq_cli.models.buffers import NO_LIMIT

MOST_DESCRIBED = 6


def _sizes(size: Distribution, words: Words) -> str:
    return words.distribution(size, Kind.SIZE) if size.variance > 0 else f"exactly {words.size(size.mean)}"


def _arrivals(flow: Flow, words: Words) -> str:
    rate, sizes = words.link_rate(flow.offered / flow.sources), _sizes(flow.size, words)
    if flow.chain:
        return f"{rate} on average, as its traffic file says ({counted(flow.chain.size, 'state')})"
    if flow.is_periodic:
        phase = "at a random phase" if flow.phase == RANDOM else "at a fixed phase"
        timing = f"every {words.time(flow.gaps.mean)}, {phase}"
    elif flow.bursts and flow.bursts.has_pauses:
        timing = "with exponential pauses"
    else:
        timing = (
            "at random (Poisson)" if is_exponential(flow.gaps) else f"after gaps of {words.distribution(flow.gaps)}"
        )
    if flow.bursts is None:
        return f"{rate} in packets of {sizes}, {timing}"
    bursts = f"bursts of {_sizes(flow.bursts.size, words)} at {words.link_rate(flow.bursts.peak)}"
    return f"{rate} in {bursts}, {timing}, cut into packets of {sizes}"


def _room(owner: Flow | Node, words: Words) -> str:
    return words.count(owner.buffer, "packet") if owner.buffer else words.size(owner.buffer_bytes or 0)


def _flow(flow: Flow, words: Words) -> str:
    sources = f"{words.each_of(flow.sources, 'source')} of {flow.name}" if flow.sources > 1 else f"Flow {flow.name}"
    room = f"; the flow has room for {_room(flow, words)}" if flow.is_limited else ""
    return f"{sources} sends {_arrivals(flow, words)}{room}."


def _order(link: Network, words: Words) -> str:
    def named(level: Level) -> str:
        names = listed([link.flows[f].name for f in level.flows])
        if level.weights is None:
            return names
        return f"{names} by weights of {listed([words.number(weight) for weight in level.weights])}"

    levels = link.levels(0)
    if len(levels) == 1:
        return named(levels[0]) if levels[0].weights else "in order of arrival"
    return ", then ".join(map(named, levels)) + ", and finishes a packet that it has begun"


def described(link: Network, words: Words) -> list[str]:
    node, flows = link.nodes[0], link.flows
    if node.is_limited:
        buffer = f"The link's buffer holds {_room(node, words)}, counting the packet being sent."
    else:
        buffer = "No other limit on the queue." if any(flow.is_limited for flow in flows) else NO_LIMIT
    return [
        *(_flow(flow, words) for flow in flows[:MOST_DESCRIBED]),
        f"There are {len(flows)} flows in all." * (len(flows) > MOST_DESCRIBED),
        f"A link of {words.link_rate(node.speed)} sends {_order(link, words)}.",
        buffer,
    ]
