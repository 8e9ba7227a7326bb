"""--sample and --per-packet: packets go to the writer as they are made, in constant memory."""

from contextlib import ExitStack

from corrq_cli.core import loops
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Form
from corrq_cli.core.interface import TIME_UNIT
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.output.destination import Destination, writer_for
from corrq_cli.output.files import whole_file
from corrq_cli.output.messages import say
from corrq_cli.output.progress import Progress
from corrq_cli.output.settings import Caption, OutputSettings
from corrq_cli.progress import task
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.listing import listing_of
from corrq_cli.sweep.settings import ListingSettings


def write_listing(title: str, job: Job, settings: ListingSettings, output: OutputSettings) -> None:
    if output.plot or job.request.percentiles:
        raise InputError(f"{settings.option} lists packets in place of results; leave out plots and --percentiles")
    if job.sheet and job.sheet.is_output:
        raise InputError(f"{settings.option} would write over {job.sheet.name}; name another file with -o")
    listing = listing_of(job, settings)
    known = {column.name: column for column in listing.columns if column != TIME_UNIT.column}
    for name in output.columns:
        if name not in known:
            raise InputError(f"--columns: {settings.option} has no column {quoted(name)}{nearest(name, known)}")
    output = output._replace(columns=output.columns or tuple(known))
    if listing.remark:
        say(listing.remark)
    with ExitStack() as stack:
        file = stack.enter_context(whole_file(output.path)) if output.path else None
        progress = stack.enter_context(Progress())
        current = stack.enter_context(task(title, listing.rows, "rows", is_loop=True))
        destination = Destination(file, Form(), before_terminal_write=progress.close)
        shown = [known[name] for name in dict.fromkeys(output.columns)]
        writer = writer_for(destination, output, Form(), shown, Caption(title, "", job.plan.clock_is_named))
        for block in listing.blocks:
            writer.write(dict(zip(listing.columns, block, strict=True)))
            current.done += len(block[0])
        writer.close()
    for text in loops.advice():
        say(f"warning: {text}")
