"""What `queue`, `tandem` and `timeline` share: a service that is any DIST, and the ways to say how packets come."""

from typing import TYPE_CHECKING

from corrq_cli.core.amounts import Amounts
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.distributions.counts import Count, Geometric, Poisson
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point
from corrq_cli.core.units import Kind
from corrq_cli.models.shared import BATCH, PATIENCE
from corrq_cli.models.vocabulary import LOAD, MEAN_RATE, PACKET_SIZE, SERVICE_TIME

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words

EXPONENTIAL = Amounts(Hyperexponential((1.0,)))


def check_bits(given: Given) -> None:
    if MEAN_RATE in given and LOAD in given and LINK_RATE in given:
        raise InputError(f"{LOAD} and {MEAN_RATE} both set the load on this {LINK_RATE}; leave one out")


def link_rate_of(point: Point, servers: float = 1.0) -> float | None:
    """Each server's, if it is given or follows from the load and the bits offered."""
    if LINK_RATE not in point and LOAD in point and MEAN_RATE in point:
        return point[MEAN_RATE] / (point[LOAD] * servers)
    return point.get(LINK_RATE, None)


def service_of(point: Point, given: Amounts, link_rate: float | None) -> Distribution:
    """The service time: a DIST on the link, or rescaled to the mean service time."""
    if not given.distribution.mean > 0:
        raise RowError("the service must have a mean above 0")
    if SERVICE_TIME not in point:
        return given.times(link_rate)
    if given.kind is Kind.SIZE and link_rate:
        raise RowError(f"{SERVICE_TIME} and a {PACKET_SIZE} on {LINK_RATE} both set the service time; leave one out")
    return given.distribution.scaled(point[SERVICE_TIME] / given.distribution.mean)


def packets_offered(point: Point, mean_size: float | None) -> float:
    """The arrival rate that brings the mean rate's bits. `mean_size` is None if the packets have no size in bytes."""
    if mean_size is None:
        raise RowError(f"{MEAN_RATE} needs packets that have a size; give {PACKET_SIZE}, such as 1500B")
    return point[MEAN_RATE] / mean_size


def mean_size_of(given: Amounts) -> float | None:
    return given.distribution.mean if given.kind is Kind.SIZE else None


def gaps_in_words(gaps: Distribution, words: "Words") -> str:
    """What follows "Packets arrive"."""
    if isinstance(gaps, Hyperexponential) and len(gaps.means) == 1:
        return f"at random (Poisson), {words.rate(1 / gaps.mean)}"
    if gaps.variance == 0:
        return f"evenly, one every {words.time(gaps.mean)}"
    return f"after independent gaps of {words.distribution(gaps)}"


def batch_of(point: Point) -> Count | None:
    """The requests that each arrival brings; None if that is always one."""
    given: Count | float = point.get(BATCH, 1.0)
    batch = constant(float(given)) if isinstance(given, float | int) else given
    return None if (batch.mean, batch.variance) == (1, 0) else batch


def batch_in_words(batch: Count, words: "Words") -> str:
    """Such as "19 requests" or "4 requests on average (geometric)"."""
    if batch.variance == 0:
        return words.count(batch.mean, "request")
    family = {Geometric: "geometric", Poisson: "Poisson"}.get(type(batch))
    shape = family or f"standard deviation {words.number(batch.variance**0.5)}"
    return f"{words.count(batch.mean, 'request')} on average ({shape})"


def patience_of(point: Point) -> Distribution | None:
    """How long a request waits before it leaves; None if it never does."""
    if PATIENCE not in point:
        return None
    if point[PATIENCE].kind is Kind.SIZE:
        raise RowError(f"{PATIENCE} is a time, such as 30s or exp:mean=2min")
    return point[PATIENCE].distribution


def patience_in_words(point: Point, noun: str, words: "Words") -> str:
    """A sentence, which is empty if nobody leaves."""
    if (patience := patience_of(point)) is None:
        return ""
    return f"A {noun} gives up after waiting {words.distribution(patience)}, but never once its service has begun."
