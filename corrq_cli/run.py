"""One run of a model command: rows from the sweep go to the writers, and the exit code comes back."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, TextIO

from corrq_cli.errors import InputError
from corrq_cli.inputs.text import Hints
from corrq_cli.inputs.words import quoted
from corrq_cli.output.files import whole_file
from corrq_cli.output.progress import Progress
from corrq_cli.output.records import Delimited, Json, Style, Writer
from corrq_cli.output.report import Report, say
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.spec import Command, Options
from corrq_cli.sweep.work import Block

if TYPE_CHECKING:
    from corrq_cli.output.curves import Plot

MOST_JOBS = 256


class _Failed(Exception):
    """Leaves the output files as they were."""


def _whole(options: Options, name: str, low: int, high: int) -> int | None:
    if (text := options[name]) is None:
        return None
    if not (text.isdecimal() and len(text) < 9 and low <= int(text) <= high):
        raise InputError(f"--{name} should be a whole number from {low} to {high}, not {quoted(text)}")
    return int(text)


def _delimiter(text: str | None, option: str) -> str | None:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text or "", text)
    if text is not None and (len(text) != 1 or text.isalnum() or text in '"\n\r.+-'):
        raise InputError(f"{option} should be one character that is no part of a number, such as ';' or tab")
    return text


def _colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def _width(stream: TextIO) -> int:
    return max(shutil.get_terminal_size().columns, 40) if stream.isatty() else 80


def _format(options: Options) -> str:
    extension = os.path.splitext(options["output"] or "")[1][1:].lower()
    if extension in ("xlsx", "xls", "ods", "png", "svg", "pdf"):
        raise InputError(
            f"-o cannot write .{extension}; write .csv, which spreadsheets open, or use --plot-file for figures"
        )
    for_sheets = options["delimiter"] or options["decimal"] == ","
    on_screen = not options["output"] and sys.stdout.isatty() and not for_sheets
    name: str = options["format"] or (extension if extension in ("tsv", "json") else "table" if on_screen else "csv")
    if for_sheets and name in ("json", "table"):
        raise InputError(f"--delimiter and --decimal are for CSV and TSV, not for --format {name}")
    return name


def _writer(job: Job, options: Options, emit: Callable[[str], None]) -> Writer:
    name, digits = _format(options), _whole(options, "digits", 1, 17)
    decimal = options["decimal"] or "."
    delimiter = _delimiter(options["delimiter"], "--delimiter") or (
        "\t" if name == "tsv" else ";" if decimal == "," else ","
    )
    unrounded = job.inputs if digits is None else []
    style = Style(
        job.shown, digits or (6 if name == "table" else 10), unrounded, not options["no_header"], delimiter, decimal
    )
    if name != "table":
        return Json(emit, style) if name == "json" else Delimited(emit, style)
    from corrq_cli.output.table import Layout, Table

    on_screen = not options["output"]
    layout = Layout(
        job.command.name,
        job.labels,
        {*job.labels, *job.inputs},
        (*job.request.baselines, "sim"),
        job.shown is not job.names,
        _width(sys.stdout) if on_screen else 80,
        on_screen and _colour(sys.stdout),
    )
    return Table(emit, style, layout)


def _blocks(job: Job, options: Options, every_column: bool, stack: ExitStack) -> Iterable[Block]:
    work = job.work(job.names if every_column else [*job.shown, "status"]).do
    jobs = min(_whole(options, "jobs", 1, MOST_JOBS) or 1, max(job.stop - job.first, 1))
    if jobs == 1:
        return map(work, job.chunks(jobs))
    from corrq_cli.sweep.workers import ordered_map

    return stack.enter_context(closing(ordered_map(work, job.chunks(jobs), jobs)))


def _show_plot(plot: "Plot") -> None:
    from corrq_cli.output.plot_terminal import draw

    # Piped data stays clean: the plot then goes to stderr.
    stream = sys.stdout if sys.stdout.isatty() else sys.stderr
    text = "\n" + draw(plot.figure(), min(_width(stream), 120), _colour(stream))
    stream.write(text.encode(stream.encoding, "replace").decode(stream.encoding))


def _stream(job: Job, options: Options, plot: "Plot | None", report: Report, stack: ExitStack) -> None:
    progress = Progress(job.command.name, job.stop - job.first)
    file = stack.enter_context(whole_file(options["output"])) if options["output"] else None

    def emit(text: str) -> None:
        if file is None and sys.stdout.isatty():
            progress.close()
        (file or sys.stdout.buffer).write(text.encode(errors="replace"))
        (file or sys.stdout.buffer).flush()

    writer, blocks = _writer(job, options, emit), _blocks(job, options, plot is not None, stack)
    with closing(progress):
        progress.start()
        for block in blocks:
            report.add(block)
            writer.write(block.columns)
            progress.advance(block.planned)
            if plot:
                plot.add(block.columns)
    writer.close()


def run(command: Command, options: Options) -> int:
    options["output"] = None if options["output"] == "-" else options["output"]
    decimal = options["input_decimal"] or (options["decimal"] if options["decimal"] == "," else None)
    options["hints"] = Hints(options["encoding"], _delimiter(options["input_delimiter"], "--input-delimiter"), decimal)
    _format(options)
    if options["plot_file"]:
        from corrq_cli.output import plot_file

        extension = plot_file.format_of(options["plot_file"])
    job, plot = Job(command, options), None
    if options["plot"] or options["plot_file"]:
        from corrq_cli.output.curves import Plot

        plot = Plot(job, options) if job.stop > job.first else None
    for note in job.notes:
        say(note if note.startswith("read ") else f"warning: {note}")
    report = Report(job.plan.sheet.name if job.plan.sheet else None)
    try:
        with ExitStack() as stack:
            picture = stack.enter_context(whole_file(options["plot_file"])) if plot and options["plot_file"] else None
            _stream(job, options, plot, report, stack)
            if plot and not report.all_failed:
                if picture:
                    plot_file.draw(plot.figure(), picture, extension)
                if options["plot"]:
                    _show_plot(plot)
            report.finish()
            if report.all_failed or (options["strict"] and report.failed):
                raise _Failed
    except _Failed:
        for path in filter(None, (options["output"], options["plot_file"])):
            say(f"{path} was not written")
        return 1
    return 0
