"""--sample and --per-packet: packets go to the writer as they are made, in constant memory."""

from contextlib import ExitStack

from corrq_cli.core import loops
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Form
from corrq_cli.output.destination import Destination, writer_for
from corrq_cli.output.files import whole_file
from corrq_cli.output.messages import say
from corrq_cli.output.progress import Progress
from corrq_cli.output.settings import Caption, OutputSettings
from corrq_cli.progress import task
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.listing import chosen_listing
from corrq_cli.sweep.request import ListingSettings


def write_listing(title: str, job: Job, settings: ListingSettings, output: OutputSettings) -> None:
    if output.plot:
        raise InputError(f"{settings.option} lists packets in place of results; leave out plots")
    if job.sheet and job.sheet.is_output:
        raise InputError(f"{settings.option} would write over {job.sheet.name}; name another file with -o")
    listing, shown = chosen_listing(job, settings, output.columns)
    output = output._replace(columns=tuple(column.name for column in shown))
    if listing.remark:
        say(listing.remark)
    with ExitStack() as stack:
        file = stack.enter_context(whole_file(output.path)) if output.path else None
        progress = stack.enter_context(Progress())
        current = stack.enter_context(task(title, listing.rows, "rows", is_loop=True))
        destination = Destination(file, Form(), before_terminal_write=progress.close)
        writer = writer_for(destination, output, Form(), shown, lambda: Caption(job.units))
        for block in listing.blocks:
            writer.write(dict(zip(listing.columns, block, strict=True)))
            current.done += len(block[0])
        writer.close()
    for text in loops.advice():
        say(f"warning: {text}")
