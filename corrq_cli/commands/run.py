"""One run of a model command: rows from the sweep go to the writers, and the exit code comes back."""

import sys
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

from corrq_cli.commands.arguments import Arguments
from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.commands.request import file_hints, job_for
from corrq_cli.commands.settings import output_paths, output_settings
from corrq_cli.core.errors import RunError
from corrq_cli.core.files import Form, Notes
from corrq_cli.core.options import Option, flag, worded
from corrq_cli.core.shown_units import RAREST_IN_PER_CENT
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import printable
from corrq_cli.output.destination import Destination, writer_for
from corrq_cli.output.files import whole_file
from corrq_cli.output.messages import say
from corrq_cli.output.progress import Progress
from corrq_cli.output.report import Report
from corrq_cli.output.settings import Aimed, Caption, OutputSettings, PlotSettings, Solved
from corrq_cli.progress import task
from corrq_cli.sweep.job import Job

if TYPE_CHECKING:
    from corrq_cli.output.curves import Plot
    from corrq_cli.sweep.solving.goal import Goal


class _Failed(Exception):
    """Leaves the output files as they were."""


def _draw(plot: "Plot", settings: PlotSettings, picture: BinaryIO | None) -> None:
    figures = plot.figures()
    if picture and settings.path:
        from corrq_cli.output import plot_file

        for warning in plot_file.draw(figures, picture, plot_file.format_of(settings.path)):
            say(f"warning: {warning}")
    if settings.terminal:
        from corrq_cli.output import plot_terminal

        for figure in figures:
            plot_terminal.show(figure)


def _aimed(goal: "Goal") -> Aimed:
    column, value = goal.column, goal.target.value
    is_a_share = (column.kind is Kind.PROBABILITY or column.is_share) and value.number >= RAREST_IN_PER_CENT
    return Aimed(
        column,
        goal.is_lower_limit,
        goal.is_strict,
        f"{float(100 * value.number):.12g}%" if is_a_share else value.spaced,
    )


def _caption(job: Job) -> Caption:
    columns, cases, targets = job.columns, job.cases, list(map(_aimed, job.goals))
    labels = [*cases.labels.values()] if cases else []
    named = [p for p in columns.parameters if p in job.plan.given and (p.is_echoed or p in columns.layout.parts)]
    return Caption(
        job.units,
        job.model.interface.own_name,
        Solved(job.goal.parameter.column, targets) if job.goal else None,
        keeps_baselines=bool(job.request.compare),
        main=columns.layout.main,
        available=columns.available,
        parts=[parameter.column for parameter in columns.layout.parts],
        of_sheet={*labels, *(parameter.column for parameter in (cases.parameters if cases else ()))},
        echoed=[*labels, *(parameter.column for parameter in named)],
        reported=[
            parameter.column for parameter in columns.parameters if parameter.reported and parameter.kind is Kind.TEXT
        ],
    )


class _Run:
    """Whatever can be refused is refused when it is made, before any work."""

    def __init__(self, title: str, job: Job, output: OutputSettings, notes: Notes) -> None:
        self._title, self._job, self._output = title, job, output
        chosen = job.columns.chosen(output.columns, Option.COLUMNS)
        self._shown, self._form = chosen or job.columns.printed, Form()
        if job.sheet and job.sheet.is_output:
            from corrq_cli.output.in_place import form_in_place

            self._form = form_in_place(job.sheet, job, self._shown, output, notes)
        self._plot: Plot | None = None
        if output.plot and job.rows:
            from corrq_cli.output import curves

            self._plot = curves.Plot(title, job, chosen or None, output.plot)
        self._report = Report(job.sheet.name if job.sheet else None)

    def _write_rows(self, file: BinaryIO | None, progress: Progress) -> None:
        job, plot = self._job, self._plot
        has_files = bool(self._output.saved or (self._output.plot and self._output.plot.path))
        destination = Destination(file, self._form, before_terminal_write=progress.close, must_finish=has_files)
        writer = writer_for(destination, self._output, self._form, self._shown, partial(_caption, job))
        beside = job.columns.for_people(self._shown) if writer.describes or plot else ()
        needed = list(dict.fromkeys([*self._shown, *(plot.needed if plot else ()), *beside]))
        # The job lets go of its sheet here, since Windows replaces no file that is open.
        rows = task(self._title, len(job.rows), "rows") if len(job.rows) > 1 else task(self._title, None)
        with closing(job), rows as current, closing(job.blocks(needed, writer.describes)) as blocks:
            for block in blocks:
                self._report.add(block)
                if block.description:
                    writer.describe(block.description, block.findings)
                writer.write(block.columns)
                current.done += block.planned
                if plot:
                    plot.add(block.columns)
        progress.close()
        writer.close()

    def finish(self) -> int:
        output, report = self._output, self._report
        plot_path = output.plot.path if output.plot and self._plot else None
        paths = (output.saved, plot_path, output.path)
        try:
            with ExitStack() as stack:
                saved, picture, file = (stack.enter_context(whole_file(path)) if path else None for path in paths)
                with Progress() as progress:
                    if saved:
                        saved.write(self._job.saved().encode())
                    self._write_rows(file, progress)
                if self._plot and output.plot and not report.all_failed:
                    _draw(self._plot, output.plot, picture)
                for line in (*(f"warning: {text}" for text in report.warnings()), *report.failures()):
                    say(line)
                if report.all_failed or (output.strict and report.failed):
                    raise _Failed
        except _Failed:
            for path in filter(None, reversed(paths)):
                say(f"{path} was not written")
            return 2 if report.all_beyond_limits else 1
        return 0


def _say(notes: Notes) -> None:
    for note in notes:
        say(f"warning: {note.text}" if note.is_warning else note.text)


def _write_preview(lines: list[str]) -> None:
    """To standard output even with -o, whose file is for results."""
    if sys.stdout is None:
        raise RunError("standard output is closed, and --preview writes there")
    Destination(None, Form(), before_terminal_write=lambda: None).emit(
        "".join(f"{printable(worded(line, flag))}\n" for line in lines)
    )


def run(command: ModelCommand, arguments: Arguments) -> int:
    output = output_settings(command, arguments)
    notes = Notes()
    invocation = Invocation(arguments, file_hints(arguments, output_paths(output)), notes)
    output.chosen_format(on_terminal=False)
    if output.path is None and sys.stdout is None:
        raise RunError("standard output is closed; name a file for the results with -o")
    if output.plot and output.plot.path:
        from corrq_cli.output.plot_file import format_of

        format_of(output.plot.path)
    if command.preview:
        with Progress():
            lines = command.preview(invocation)
        if lines:
            _write_preview(lines)
            _say(notes)
            return 0
    with Progress():
        job = job_for(command, invocation)
    with closing(job):
        if listing := job.request.listing:
            from corrq_cli.commands.listing import write_listing

            _say(notes)
            write_listing(command.name, job, listing, output)
            return 0
        prepared = _Run(command.name, job, output, notes)
        _say(notes)
        return prepared.finish()
