"""One call of a function: the request is the command line's, and what that would print is returned or warned of."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from corrq_cli.api.arguments import arguments_of
from corrq_cli.api.columns import joined
from corrq_cli.api.types import CorrqWarning, Rows
from corrq_cli.commands import options
from corrq_cli.commands.arguments import Arguments
from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.commands.keywords import keyword
from corrq_cli.commands.registry import COMMANDS
from corrq_cli.commands.request import file_hints, job_for
from corrq_cli.core.errors import InputError, InvalidPointError, RunError, Status
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option, worded
from corrq_cli.output.files import whole_file
from corrq_cli.output.report import Report
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.listing import chosen_listing
from corrq_cli.sweep.request import ListingSettings

CALLER = 3
"""How far up the stack the user's own line is, for a warning."""

_log = logging.getLogger("corrq")


def _in_python_words(message: str) -> str:
    return worded(message, keyword)


def _listed(job: Job, settings: ListingSettings, names: Sequence[str], notes: Notes) -> Rows:
    listing, columns = chosen_listing(job, settings, names)
    if listing.remark:
        notes.tell(listing.remark)
    return joined(columns, [dict(zip(listing.columns, block, strict=True)) for block in listing.blocks])


def _results(job: Job, arguments: Arguments, notes: Notes) -> Rows:
    columns = job.columns.chosen(arguments[options.COLUMNS] or (), Option.COLUMNS) or job.columns.printed
    report, blocks = Report(job.cases.name if job.cases else None, "line" if job.sheet else "row"), []
    for block in job.blocks(columns):
        report.add(block)
        blocks.append(block.columns)
    if report.all_invalid:
        raise InputError("\n".join(report.failures()).removeprefix(f"{Status.INVALID}: "))
    if report.failed and arguments.has(options.STRICT):
        raise RunError("\n".join(report.failures()))
    for text in (*report.warnings(), *report.failures()):
        notes.warn(text)
    return joined(columns, blocks)


def _rows(command: ModelCommand, arguments: Arguments, notes: Notes) -> Rows:
    saved = arguments[command.saves] if command.saves else None
    invocation = Invocation(arguments, file_hints(arguments, (saved,) if saved else ()), notes)
    if command.preview and (lines := command.preview(invocation)):
        return {"preview": np.array([_in_python_words(line) for line in lines], dtype=object)}
    with closing(job_for(command, invocation)) as job:
        if job.request.listing:
            return _listed(job, job.request.listing, arguments[options.COLUMNS] or (), notes)
        with whole_file(saved) if saved else nullcontext() as file:
            if file:
                file.write(job.saved().encode())
            return _results(job, arguments, notes)


def _in_full(error: Exception) -> str:
    return _in_python_words("\n".join([str(error), *getattr(error, "__notes__", [])]))


def call(name: str, keywords: Mapping[str, Any]) -> Rows:
    command, notes = COMMANDS[name], Notes()
    assert isinstance(command, ModelCommand)
    try:
        rows = _rows(command, arguments_of(command, keywords), notes)
    except InputError as error:
        raise ValueError(_in_full(error)) from None
    except RunError as error:
        raise (ValueError if isinstance(error, InvalidPointError) else RuntimeError)(_in_full(error)) from None
    for note in notes:
        if note.is_warning:
            warnings.warn(_in_python_words(note.text), CorrqWarning, stacklevel=CALLER)
        else:
            _log.info("%s", _in_python_words(note.text))
    return rows
