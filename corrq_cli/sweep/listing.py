"""A run that lists one point's packets, in place of its results."""

from collections.abc import Iterator, Sequence

import numpy as np

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError, InvalidPointError, RunError, Status
from corrq_cli.core.estimates import Query, Run
from corrq_cli.core.interface import LISTED, SEED, TIME_UNIT
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Lists
from corrq_cli.core.options import Option
from corrq_cli.core.points import Points
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.numerics.special import Array
from corrq_cli.sweep import checks, means
from corrq_cli.sweep.batch import Batch
from corrq_cli.sweep.curves import quantity_of
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.outcome import ROW_FAILURES, verdict
from corrq_cli.sweep.request import ListingSettings


def _only_point(job: Job, option: Option) -> Points:
    if job.plan.count != 1 or len(job.rows) != 1 or job.goal:
        raise InputError(
            f"{option} is for one point; give each option a single value, and leave out {Option.SOLVE} and "
            f"{Option.SHARD}"
        )
    chunk = next(job.plan.chunks(range(1), 1))
    if chunk.bad:
        raise InvalidPointError(chunk.bad[0].reason)
    return chunk.points(np.zeros(1, dtype=int))


def _listing(job: Job, settings: ListingSettings) -> Listing:
    """Its values are in the user's units, and a last column names that of time, for a table to show."""
    typed = _only_point(job, settings.option)
    model, batch = job.model, Batch(job.model, typed.with_values({LISTED: np.ones(1)}))
    scale, point = batch.scale, typed.point(0)
    with np.errstate(all="ignore"):
        # Traffic that overloads its queue is traffic all the same.
        for failure in means.screened(batch, checks.check(model, job.columns.parameters, batch.typed)).faults.failures:
            if failure.status is not Status.UNSTABLE:
                raise InvalidPointError(failure.reason())
        assert isinstance(model, Lists)
        query = Query(quantity_of(batch), length=settings.length, seed=int(point.get(SEED, 0)))
        try:
            found = model.listing(batch.system, Run(query, point))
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
