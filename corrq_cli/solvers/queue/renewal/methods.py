"""The methods for GI/G/1, in the order in which they are tried. Each stands in where the one before is in doubt."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from corrq_cli.core.ccdf.closed_forms import ZERO
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import WithFallback
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.solvers.queue.renewal import branch_cut, mesh, spitzer
from corrq_cli.solvers.queue.renewal.walk import RandomWalk, UnconfirmedError, Wait
from corrq_cli.solvers.queue.system import Solution, service_ccdf
from corrq_cli.solvers.scaled_tails import NARROW_SCV

Method = Callable[[], Wait]
QUICK_TERMS = 1 << 17
"""A line of so many terms takes about as long as a small mesh."""


def _is_sharp(distribution: Distribution) -> bool:
    """Whether a distribution has corners or a narrow peak, which sums of many packets repeat along the wait's tail."""
    return isinstance(distribution, Discrete | Uniform) or distribution.variance < NARROW_SCV * distribution.mean**2


def methods(walk: RandomWalk) -> list[Method]:
    """The methods to try, in order, for gaps and a service of which at least one has a density."""
    gaps, service = walk.gaps, walk.service
    line, on_a_mesh = partial(spitzer.on_a_line, walk), partial(mesh.on_a_mesh, walk)
    has_empty_packets = isinstance(service, Discrete) and service.values[0] == 0
    # The cut's inversion could miss the ripples that a narrow density leaves.
    suits_the_cut = not has_empty_packets and (isinstance(service, Discrete) or not _is_sharp(service))
    if isinstance(gaps, Gamma) and gaps.shape < 1 and suits_the_cut:
        return [partial(branch_cut.along_the_cut, gaps, service), line]
    if _is_sharp(gaps) or _is_sharp(service):
        return [line, on_a_mesh]
    return [partial(line, QUICK_TERMS), on_a_mesh, line]


def _first_confirmed(ordered: Sequence[Method]) -> Wait:
    """The wait by the first method that confirms its moments. The later ones are kept for tails that it cannot."""
    first, *later = ordered
    if not later:
        return first()
    with suppress(UnconfirmedError):
        wait = first()

        def ccdf(of: Quantity) -> ComputedCcdf:
            own = wait.ccdf(of)

            def fallback() -> ComputedCcdf:
                with suppress(UnconfirmedError):
                    return _first_confirmed(later).ccdf(of)
                return own

            return WithFallback(own, fallback)

        return wait._replace(ccdf=ccdf)
    return _first_confirmed(later)


def solve(service: Distribution, ordered: Sequence[Method]) -> Solution:
    """The solution by the first of the methods that confirms its result."""
    no_wait, mean, variance, ccdf = _first_confirmed(ordered)
    return Solution.of_wait(no_wait, mean, variance, service, ccdf)


def without_waiting(service: Distribution) -> Solution:
    """The solution of a queue in which no service outlasts a gap."""
    return Solution.of_wait(1.0, 0.0, 0.0, service, lambda of: ZERO if of is Quantity.WAIT else service_ccdf(service))
