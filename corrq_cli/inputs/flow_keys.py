"""From the keys of a flow to its description. Network files and `link` have the same keys, and read them here."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NoReturn

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.arrivals import Traffic
from corrq_cli.core.bursts import Bursts
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.distributions.discrete import NOTHING
from corrq_cli.core.distributions.mixed import Mixed
from corrq_cli.core.errors import InputError, OverwriteError
from corrq_cli.core.files import FileHints
from corrq_cli.core.network import RANDOM, Flow
from corrq_cli.core.units import SECOND, Kind, Scale
from corrq_cli.inputs.entries import LIMITS, TWINS, Entry
from corrq_cli.inputs.quantities import has_unit, quantity
from corrq_cli.numerics.rationals import as_typed

FLOW_FIELDS = (
    "size",
    "rate",
    "arrivals",
    "period",
    "phase",
    "burst",
    "peak",
    "traffic",
    "count",
    "priority",
    "weight",
    "buffer",
)
TIMINGS = ("rate", "arrivals", "period", "traffic")
"""Each says when the packets come."""
MOST_AT_ONCE = 1_000_000
"""Messages from all of a flow's sources in one period."""
MOST_MARKOV_SOURCES = 1000
WIDEST_WEIGHTS = 1e6
"""Above 1, and below it."""


def changed(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys with those that --set gave. A new way of timing the packets takes the place of the old."""
    retimes = any(field in changes for field in (*TIMINGS, TWINS["rate"]))
    return {**{field: value for field, value in values.items() if not (retimes and field in TIMINGS)}, **changes}


def kind_of_flow_key(field: str, physical: bool) -> Kind:
    """What --set takes for it."""
    kinds = {
        "rate": Kind.PER_SECOND,
        "bit_rate": Kind.LINK_RATE,
        "buffer_bytes": Kind.SIZE,
        **dict.fromkeys(("buffer", *LIMITS), Kind.WHOLE),
        **dict.fromkeys(("priority", "weight"), Kind.NUMBER),
    }
    with_units = {
        "peak": Kind.LINK_RATE,
        **dict.fromkeys(("size.mean", "burst.mean"), Kind.SIZE),
        **dict.fromkeys(("arrivals.mean", "service.mean", "period"), Kind.TIME),
    }
    if field in with_units:
        return with_units[field] if physical else Kind.NUMBER
    return kinds.get(field, Kind.TEXT)


def with_derived(fields: Sequence[str]) -> list[str]:
    """The keys, and those that --set alone has."""
    means = [f"{field}.mean" for field in fields if field in ("size", "service", "arrivals", "burst")]
    return [*fields, *means, *(TWINS[field] for field in fields if field in TWINS)]


def _check_together(entry: Entry) -> None:
    written, timings = entry.syntax.written, [field for field in TIMINGS if field in entry]
    rate, size, period = ("10M", "1500B", "20ms") if entry.syntax.physical else ("0.5", "exp:mean=1", "20")
    if len(timings) > 1:
        entry.fail(None, f"{timings[0]} and {timings[1]} both say when the packets come; keep one")
    if not timings:
        entry.fail(
            None,
            f"give either {written('rate', rate)} (Poisson), {written('period', period)}, "
            f"{written('arrivals', 'DIST')} or {written('traffic', 'FILE')}",
        )
    if "service" in entry and (other := next((own for own in ("size", "burst") if own in entry), None)):
        entry.fail(other, f"service and {other} both say how much work comes; keep one")
    if "traffic" in entry:
        if other := next(
            (field for field in ("size", "service", "burst", "peak", "phase", "train") if field in entry), None
        ):
            entry.fail(other, f"a traffic file has its own times and sizes; leave out {other}")
    elif "size" not in entry and "service" not in entry:
        entry.fail(None, f"a flow needs a size, such as {written('size', size)}")
    if "peak" in entry and "burst" not in entry:
        entry.fail("peak", f"a peak is the rate during a burst; add one, such as {written('burst', '64kB')}")
    if "train" in entry and "burst" in entry:
        entry.fail("train", "train and burst both say how many packets come together; keep one")
    for field in ("size", "service", "burst"):
        if f"{field}.mean" in entry and field not in entry:
            entry.fail(None, f"it has no {field} to rescale; add one, such as {written(field, size)}")


def _phase(entry: Entry, flow: Flow) -> float | Literal["random"] | None:
    physical, text = entry.syntax.physical, entry.text("phase", RANDOM if "period" in entry else "")
    if text.lower() == RANDOM:
        if not flow.lattice:
            entry.fail(
                "phase", f"a random phase is for constant gaps, such as {entry.syntax.written('period', '125us')}"
            )
        return RANDOM
    if not text:
        return None
    try:
        phase = quantity(text, Kind.TIME, SECOND if physical else None)
    except InputError as error:
        entry.fail("phase", f'it should be "random" or a time: {error}')
    if phase < 0 or (physical and phase and not has_unit(text)):
        entry.fail("phase", 'it should be "random", or a time of 0 or more in the units of the gaps')
    # Whole periods make no difference to the steady state.
    return float(phase % (flow.lattice or as_typed(flow.gaps.mean)))


def _priority(entry: Entry) -> float:
    try:
        return float(quantity(entry.text("priority", "0")))
    except InputError:
        entry.fail(
            "priority", f"it should be a number, as in {entry.syntax.written('priority', '1')}; the higher goes first"
        )


def _weight(entry: Entry) -> float | None:
    if "weight" not in entry:
        return None
    if not 1 / WIDEST_WEIGHTS <= (weight := entry.positive("weight")) <= WIDEST_WEIGHTS:
        entry.fail("weight", "it should be from 1e-6 to 1e6; only the ratios of the weights count")
    return weight


class TrafficFiles:
    """Reads each traffic file once, however many points a sweep has."""

    def __init__(self, hints: FileHints) -> None:
        self._hints, self._read = hints, dict[str, Traffic]()

    def __call__(self, path: str) -> Traffic:
        from corrq_cli.inputs.markov_arrivals import traffic_file

        if path not in self._read:
            self._read[path] = traffic_file(path, self._hints)
        return self._read[path]


def traffic_of(entry: Entry) -> Traffic:
    try:
        return entry.syntax.traffic(entry.text("traffic"))
    except OverwriteError:
        raise
    except InputError as error:
        entry.fail("traffic", str(error))


def _of_traffic(entry: Entry, flow: Flow) -> Flow:
    traffic = traffic_of(entry)
    if traffic.in_bytes != entry.syntax.physical or traffic.in_seconds != traffic.in_bytes:
        wanted = 'in bytes, such as size = "1500B"' if entry.syntax.physical else "bare, as the others here are"
        entry.fail("traffic", f"the file's sizes must be {wanted}")
    if flow.sources > MOST_MARKOV_SOURCES:
        entry.fail("count", f"a traffic file may have {MOST_MARKOV_SOURCES:,} sources at most")
    chain, sizes = traffic.arrivals, traffic.sizes
    size = sizes[0] if len(sizes) == 1 else Mixed(tuple(chain.shares.tolist()), sizes)
    return flow._replace(gaps=Hyperexponential((1 / chain.rate,)), size=size, chain=chain)


def _cycle_at_rate(entry: Entry, flow: Flow) -> float:
    """The mean time between one source's trains or bursts."""
    bursts = flow.bursts
    if speed := entry.in_bytes("rate", Kind.LINK_RATE):
        rate = speed / (bursts.size.mean if bursts else flow.train * flow.size.mean)
    elif bursts and flow.size.variance > 0:
        example = entry.syntax.written("rate", "10M")
        entry.fail("rate", f"bursts of packets of varied sizes need their rate in bits, such as {example}")
    else:
        rate = entry.positive("rate", Kind.PER_SECOND) / (bursts.packets(flow.size) if bursts else 1)
    return float(entry.values.get("arrivals.mean", 1 / rate))


def _gaps(entry: Entry, flow: Flow) -> Distribution:
    """The times between one source's packets, or between the starts of its trains or bursts."""
    if "rate" in entry:
        return Hyperexponential((_cycle_at_rate(entry, flow),))
    if "arrivals" in entry:
        return entry.distribution("arrivals", Kind.TIME)
    if (period := entry.distribution("period", Kind.TIME)).variance > 0:
        example = entry.syntax.written("arrivals", "DIST")
        entry.fail("period", f"a period is one time, such as 20ms; for varied gaps use {example}")
    return period


def _with_gaps(entry: Entry, flow: Flow) -> Flow:
    gaps, bursts = _gaps(entry, flow), flow.bursts
    if bursts is None:
        return flow._replace(gaps=gaps)
    # Periodic bursts may follow one another with no pause.
    pause, rounding = gaps.mean - bursts.duration, INPUT_ROUNDING * gaps.mean
    if pause < (rounding if "rate" in entry else -rounding):
        _refuse_the_peak(entry, bursts.peak, bursts.size.mean / gaps.mean)
    if "rate" in entry:
        return flow._replace(gaps=Hyperexponential((pause,)), bursts=bursts._replace(has_pauses=True))
    return flow._replace(gaps=gaps)


def _refuse_the_peak(entry: Entry, peak: float, mean: float) -> NoReturn:
    def worded(rate: float) -> str:
        return Scale().worded(rate, Kind.LINK_RATE if entry.syntax.physical else Kind.NUMBER)

    whose = "its peak" if "peak" in entry else "its peak, which is the link's rate unless it has one,"
    entry.fail(
        "peak" if "peak" in entry else None,
        f"{whose} is {worded(peak)}, and must be above a source's mean rate of {worded(mean)}; "
        f"give such as {entry.syntax.written('peak', worded(2 * mean))}",
    )


def _bursts(entry: Entry, flow: Flow, first_speed: float) -> Bursts | None:
    if "burst" not in entry:
        return None
    peak = entry.positive("peak", kind_of_flow_key("peak", entry.syntax.physical)) if "peak" in entry else first_speed
    size = entry.distribution("burst", Kind.SIZE)
    packets = size.mean / flow.size.mean
    if packets > LIMITS["train"] or ("rate" not in entry and packets * flow.sources > MOST_AT_ONCE):
        entry.fail(
            "burst",
            f"a burst may have {LIMITS['train']:,} packets on average, and one from each periodic source "
            f"{MOST_AT_ONCE:,} together; corrq fluid takes bursts of any size",
        )
    return Bursts(size, peak)


def read_flow(entry: Entry, route: tuple[int, ...], first_speed: float) -> Flow:
    """`first_speed` is that of the route's first node, at which bursts come unless they have a peak."""
    _check_together(entry)
    count, train = entry.whole("count"), entry.whole("train")
    if count * train > MOST_AT_ONCE:
        entry.fail(None, f"count times train may be {MOST_AT_ONCE:,} at most")
    buffer, buffer_bytes = entry.buffer()
    flow = Flow(entry.name, NOTHING, NOTHING, route, count, train, priority=_priority(entry), weight=_weight(entry))
    flow = flow._replace(buffer=buffer, buffer_bytes=buffer_bytes)
    if "traffic" in entry:
        return _of_traffic(entry, flow)
    # A service is the size that a server of speed 1 gets through in that time.
    size = entry.distribution("service", Kind.TIME) if "service" in entry else entry.distribution("size", Kind.SIZE)
    flow = flow._replace(size=size)
    flow = _with_gaps(entry, flow._replace(bursts=_bursts(entry, flow, first_speed)))
    return flow._replace(phase=_phase(entry, flow))
