"""A sheet that is written over itself: it must lose no row and no column, and keeps the form it was saved in."""

from collections.abc import Sequence

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import OverwriteError
from corrq_cli.core.files import Form, Notes
from corrq_cli.core.wording import quoted
from corrq_cli.output.settings import Format, OutputSettings
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.sheets.sheet import Sheet

MOST_NAMED = 5


def _loss(sheet: Sheet, job: Job, shown: Sequence[Column], settings: OutputSettings) -> str | None:
    """What writing the sheet over itself would lose for good."""
    inputs = [parameter.column for parameter in (*sheet.parameters, *sheet.replaced)]
    held = [*sheet.labels.values(), *inputs, *sheet.results.values()]
    if job.request.shard.parts > 1:
        return "the rows that --shard leaves out"
    if missing := [column.name for column in held if column not in shown]:
        return f"what --columns leaves out ({', '.join(missing[:MOST_NAMED])})"
    if sheet.overlong_line:
        return f"the cells of line {sheet.overlong_line} that have no header"
    if sheet.is_packed:
        return "its compression"
    if not settings.header:
        return "its header, to --no-header"
    if settings.chosen_format(on_terminal=False) not in (Format.CSV, Format.TSV):
        return "the sheet, since only CSV and TSV can be read again"
    return None


def form_in_place(sheet: Sheet, job: Job, shown: Sequence[Column], settings: OutputSettings, notes: Notes) -> Form:
    """The form in which to write it, once that has been found safe."""
    if loss := _loss(sheet, job, shown, settings):
        raise OverwriteError(f"writing over {sheet.name} would lose {loss}; name another file with -o")
    if sheet.skipped:
        named = [f"{quoted(' '.join(filter(None, cells)))} (line {line})" for line, cells in sheet.skipped[:MOST_NAMED]]
        more = f" and {len(sheet.skipped) - MOST_NAMED:,} more" if len(sheet.skipped) > MOST_NAMED else ""
        notes.warn(f"writing over {sheet.name} drops its titles and comments: {', '.join(named)}{more}")
    if settings.digits:
        notes.warn(f"--digits also rounds the inputs of {sheet.name}, which is written over")
    form = sheet.form()
    if settings.format is not None and (settings.format is Format.TSV) != (form.delimiter == "\t"):
        form = form._replace(delimiter=None)
    # A spreadsheet separates with semicolons exactly where its decimal mark is a comma.
    return form._replace(decimal=form.decimal or ("," if form.delimiter == ";" else None))
