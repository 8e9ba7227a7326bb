"""A run that lists one point's packets, in place of its results."""

from collections.abc import Iterator, Sequence

import numpy as np

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError, InvalidPointError, RunError, Status
from corrq_cli.core.interface import LISTED, SEED, TIME_UNIT
from corrq_cli.core.listing import Listing
from corrq_cli.core.options import Option
from corrq_cli.core.points import Points, SolvedPoint
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.numerics.special import Array
from corrq_cli.sweep import means
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.outcome import ROW_FAILURES, verdict
from corrq_cli.sweep.request import ListingSettings
from corrq_cli.sweep.scaling import for_model, scale_of


def _only_point(job: Job, option: Option) -> Points:
    if job.plan.count != 1 or len(job.rows) != 1 or job.goal:
        raise InputError(
            f"{option} is for one point; give each option a single value, and leave out {Option.SOLVE} and "
            f"{Option.SHARD}"
        )
    chunk = next(job.plan.chunks(0, 1, iter([1])))
    if chunk.bad:
        raise InvalidPointError(chunk.bad[0].reason)
    return chunk.points(np.zeros(1, dtype=int))


def _listing(job: Job, settings: ListingSettings) -> Listing:
    """Its values are in the user's units, and a last column names that of time, for a table to show."""
    typed = _only_point(job, settings.option)
    marked = Points({**typed.values, LISTED: np.ones(1)}, 1)
    scale = scale_of(typed)
    with np.errstate(all="ignore"):
        # Traffic that overloads its queue is traffic all the same.
        for failure in means.screened(job.model, job.parameters, marked).faults.failures:
            if failure.status is not Status.UNSTABLE:
                raise InvalidPointError(failure.reason())
        point = SolvedPoint(for_model(job.model, marked, scale).point(0), typed.point(0), {})
        try:
            found = job.model.listing(point, settings.length, int(point.get(SEED, 0)))
        except ROW_FAILURES as error:
            raise RunError(verdict(error)[1]) from error

    def blocks() -> Iterator[tuple[Array, ...]]:
        for block in found.blocks:
            converted = (scale.to_user(values, c.kind) for c, values in zip(found.columns, block, strict=True))
            yield (*converted, np.full(len(block[0]), scale.clock, dtype=object))

    return found._replace(columns=(*found.columns, TIME_UNIT.column), blocks=blocks())


def chosen_listing(job: Job, settings: ListingSettings, names: Sequence[str]) -> tuple[Listing, list[Column]]:
    """The listing, and its columns of these names; or with no names, all that are printed."""
    if job.asked.percentiles:
        raise InputError(f"{settings.option} lists packets in place of results; leave out {Option.PERCENTILES}")
    listing = _listing(job, settings)
    known = {column.name: column for column in listing.columns if column != TIME_UNIT.column}
    for name in names:
        if name not in known:
            raise InputError(f"{Option.COLUMNS}: {settings.option} has no column {quoted(name)}{nearest(name, known)}")
    return listing, [known[name] for name in dict.fromkeys(names or known)]
