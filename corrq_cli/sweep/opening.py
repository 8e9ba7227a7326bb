"""From a request to its job, with the sheet or the table of points opened."""

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.model import AnyModel
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.request import Request


def _with_cases(model: AnyModel, request: Request, catalogue: Catalogue, notes: Notes) -> Job:
    if isinstance(request.cases, str):
        from corrq_cli.sweep.sheets.trial import job_of_sheet

        return job_of_sheet(request.cases, model, request, catalogue, notes)
    from corrq_cli.sweep.sheets.arrays import ArrayCases

    assert request.cases is not None
    return Job(model, request, catalogue, notes, ArrayCases(request.cases, request, catalogue, model.interface, notes))


def open_job(model: AnyModel, request: Request, notes: Notes) -> Job:
    catalogue = Catalogue(model)
    for parameter in request.values:
        if parameter.is_key:
            catalogue.key(parameter.name)
    if request.cases is None:
        return Job(model, request, catalogue, notes)
    try:
        return _with_cases(model, request, catalogue, notes)
    except InputError as error:
        # A column that was taken for a label may be why an option is missing.
        for note in notes:
            if note.is_warning:
                error.add_note(f"warning: {note.text}")
        raise
