"""Choosing among the ways of `releases` to take a sheet's headers: the first that lets its first rows work."""

from collections.abc import Callable, Mapping

import numpy as np

from corrq_cli.core.errors import InputError, Status
from corrq_cli.core.files import Notes
from corrq_cli.core.model import AnyModel
from corrq_cli.inputs.source import Source
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.outcome import Outcome
from corrq_cli.sweep.parts import with_parts
from corrq_cli.sweep.request import Request
from corrq_cli.sweep.sheets.releases import Reading, other_readings
from corrq_cli.sweep.sheets.sheet import Sheet

ROWS_TRIED = 100


def _tried(evaluator: Evaluator, chunk: Chunk, is_to_be_solved: bool) -> tuple[Chunk, Outcome]:
    if is_to_be_solved:
        return chunk, evaluator.by_batch(chunk, lambda typed, faults: Outcome(typed.count, faults))
    chunk = with_parts(evaluator, chunk)
    return chunk, evaluator.by_batch(chunk, evaluator.screened)


def _why_invalid(evaluator: Evaluator, chunk: Chunk, is_to_be_solved: bool, filled: Mapping[int, Array]) -> str | None:
    """Why the rows cannot be read in this way; None if they can.

    `filled` has the lines in which each doubtful column has a value. One of each column's must give a valid row.
    Rows that are to be solved have a stand-in for one value, and so are only checked for sense.
    """
    with np.errstate(all="ignore"):
        chunk, outcome = _tried(evaluator, chunk, is_to_be_solved)
    invalid = [failure for failure in outcome.faults.failures if failure.status is Status.INVALID]
    is_valid = np.ones(chunk.size, dtype=bool)
    for failure in invalid:
        is_valid[failure.rows] = False
    for lines in (chunk.lines, *filled.values()):
        rows = np.flatnonzero(np.isin(chunk.lines, lines))
        if len(rows) and not is_valid[rows].any():
            return next(failure.reason() for failure in invalid if rows[0] in failure.rows)
    return None


def _tried_job(sheet: Sheet, job_of: Callable[[Sheet], Job]) -> Job | str:
    """The sheet's job, or why its first rows cannot work."""
    try:
        job = job_of(sheet)
        filled, chunk = sheet.lines_filled(sheet.former_labels, ROWS_TRIED), job.plan.sample(ROWS_TRIED)
    except InputError as error:
        return str(error)
    finally:
        sheet.rewind()
    if job.goal:
        chunk = chunk.with_numbers(job.goal.parameter, np.full(chunk.size, job.goal.stand_in(job.plan.context)))
    return _why_invalid(job.work([]).evaluator, chunk, job.goal is not None, filled) or job


def _first_that_works(read: Callable[[Reading], Sheet], job_of: Callable[[Sheet], Job]) -> Job:
    sheet = read(Reading())
    if not (sheet.former_labels or sheet.later_options):
        return job_of(sheet)
    if isinstance(first := _tried_job(sheet, job_of), Job):
        return first
    for reading in other_readings(sheet.former_labels, bool(sheet.later_options), first):
        if isinstance(other := _tried_job(read(reading), job_of), Job):
            return other
    return job_of(read(Reading()))


def job_of_sheet(path: str, model: AnyModel, request: Request, catalogue: Catalogue, notes: Notes) -> Job:
    source = Source(path, request.hints, notes, lambda cells: any(map(catalogue.knows, cells)), request.output)

    def read(reading: Reading) -> Sheet:
        del notes[said:]
        return Sheet(source, request, catalogue, model.interface, reading)

    def job_of(sheet: Sheet) -> Job:
        sheet.survey()
        job = Job(model, request, catalogue, notes, sheet)
        job.sheet = sheet
        return job

    try:
        # What is said of the encoding is said once, and holds for every reading.
        source.head(1)
        said = len(notes)
        return _first_that_works(read, job_of)
    except BaseException:
        source.close()
        raise
