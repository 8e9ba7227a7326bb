"""corrq install-manual"""

import os

import click

from corrq_cli.errors import InputError
from corrq_cli.manual import files
from corrq_cli.output.files import whole_file

PLACES = {
    "corrq.bash": "bash-completion/completions/corrq",
    "_corrq": "zsh/site-functions/_corrq",
    "corrq.fish": "fish/vendor_completions.d/corrq.fish",
}


@click.command("install-manual", epilog="\b\nExamples:\n  corrq install-manual --into share")
@click.option("--into", metavar="FOLDER", help="The data folder to write in. [default: ~/.local/share]")
def install_manual(into: str | None) -> None:
    """Install the man pages and the bash, zsh and fish completions."""
    into = os.path.abspath(into or os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"))
    for name, text in files().items():
        path = os.path.join(into, PLACES.get(base := os.path.basename(name), f"man/man1/{base}"))
        try:
            os.makedirs(os.path.dirname(path), exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write in {into}: {error.strerror}; choose another folder with --into") from error
        with whole_file(path) as stream:
            stream.write(text.encode())
    click.echo(
        f"Installed in {into}.\n"
        "bash and fish look there from the next shell on, if it is your XDG data folder.\n"
        f"For zsh, put this before compinit in ~/.zshrc:  fpath=({into}/zsh/site-functions $fpath)\n"
        f"If `man corrq` finds nothing:  export MANPATH={into}/man:$MANPATH",
        err=True,
    )
