"""corrq install-manual"""

import os

from corrq_cli.commands.arguments import Arguments, Setting
from corrq_cli.commands.command import Action, Groups
from corrq_cli.core.errors import InputError

INTO = Setting("into", "The data folder to write in. [default: ~/.local/share]", str, "FOLDER")
PLACES = {
    "corrq.bash": "bash-completion/completions/corrq",
    "_corrq": "zsh/site-functions/_corrq",
    "corrq.fish": "fish/vendor_completions.d/corrq.fish",
}


def _install(arguments: Arguments, groups: Groups) -> None:
    import click

    from corrq_cli.commands.manual import files
    from corrq_cli.output.files import whole_file

    into = os.path.abspath(arguments[INTO] or os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"))
    for name, text in files(groups).items():
        base = os.path.basename(name)
        path = os.path.join(into, PLACES.get(base, f"man/man1/{base}"))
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


COMMAND = Action(
    name="install-manual",
    summary="Install the man pages and shell completions.",
    description="Installs the man pages, and the completions for bash, zsh and fish.",
    examples=("corrq install-manual --into share",),
    options=(INTO,),
    act=_install,
)
