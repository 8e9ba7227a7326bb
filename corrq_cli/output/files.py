"""Files that are written whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import OLD_WORKBOOK, ZIP


def _is_workbook(path: str) -> bool:
    """Whatever its name."""
    try:
        with open(path, "rb") as file:
            return file.read(len(ZIP)) in (ZIP, OLD_WORKBOOK)
    except OSError:
        return False


@contextmanager
def whole_file(path: str) -> Iterator[BinaryIO]:
    """A stream whose content replaces the file only if the block ends without an error."""
    # A device or a pipe cannot be replaced, and keeps nothing.
    direct = (os.path.exists(path) and not os.path.isfile(path)) or path.startswith("/dev/std")
    if not direct and _is_workbook(path):
        raise InputError(f"{path} is a workbook or an archive, and would be lost; name another output file")
    target = os.path.realpath(path)
    draft = (
        path if direct else os.path.join(os.path.dirname(target), f".corrq-{os.getpid()}-{os.urandom(4).hex()}.part")
    )
    try:
        if not direct and os.path.exists(target) and not os.access(target, os.W_OK):
            raise PermissionError(0, "the file is read-only")
        stream = open(draft, "ab" if direct else "xb")  # noqa: SIM115
    except OSError as error:
        cure = "; create its folder first" if isinstance(error, FileNotFoundError) else ""
        raise InputError(f"cannot write {path}: {error.strerror}{cure}") from error
    try:
        with stream:
            yield stream
        if not direct:
            with suppress(FileNotFoundError):
                os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
            os.replace(draft, target)
    finally:
        if not direct:
            with suppress(FileNotFoundError):
                os.unlink(draft)
