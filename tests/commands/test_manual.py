"""The man pages and completions: current, clean, and working in the real programs."""

import os
import pty
import select
import shutil
import subprocess
import time

import pytest

from corrq_cli.commands.manual import files, python
from corrq_cli.commands.registry import GROUPS
from tests.helpers import ROOT, run


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {' and '.join(programs)}")


def test_the_generated_files_are_current():
    found = {
        f"{folder}/{path.name}": path.read_text()
        for folder in ("man", "completions")
        for path in (ROOT / folder).iterdir()
    }
    assert found == files(GROUPS), "run: python -m corrq_cli.commands.manual"


def test_install_manual(tmp_path):
    assert run(f"install-manual --into {tmp_path}")[0] == 0
    for path in (
        "man/man1/corrq-sdd1.1",
        "bash-completion/completions/corrq",
        "zsh/site-functions/_corrq",
        "fish/vendor_completions.d/corrq.fish",
    ):
        assert "sdd1" in (tmp_path / path).read_text()


@needs("man", "groff")
@pytest.mark.parametrize("page", sorted((ROOT / "man").iterdir()), ids=lambda path: path.name)
def test_man_pages_draw_no_warning(page):
    shown = subprocess.run(
        ["man", "--warnings=w", "-l", page], capture_output=True, text=True, env={**os.environ, "MANWIDTH": "80"}
    )
    if "minimized" in shown.stdout:
        pytest.skip("this system's man is a stub")
    assert shown.stderr == ""
    assert "EXIT STATUS" in shown.stdout


def typed_into(shell, setup, text):
    """What an interactive shell shows after the text and a Tab."""
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "vt100", "HISTFILE": os.devnull}
    process = subprocess.Popen(
        shell, stdin=theirs, stdout=theirs, stderr=theirs, cwd=ROOT, env=environment, start_new_session=True
    )

    def send(keys, until):
        os.write(ours, keys.encode())
        shown, deadline = "", time.monotonic() + 30
        while until not in shown and time.monotonic() < deadline:
            shown += os.read(ours, 65536).decode(errors="replace") if select.select([ours], [], [], 0.1)[0] else ""
        return shown

    try:
        send(f"{setup}; corrq() {{ echo \"got $* en\"d; }}; echo rea''dy\n", "ready")
        return send(f"{text}\t\n", " end")
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


COMPLETIONS = [
    ("psm", "psmp-variation"),
    ("--vers", "--version"),
    ("--he", "--help"),
    ("onoff --hel", "onoff --help"),
    ("onoff --off-r", "onoff --off-rate"),
    ("sdd1 --of mes", "sdd1 --of message"),
    ("onoff --format js", "onoff --format json"),
    ("sdd1 --solve sou", "sdd1 --solve sources"),
    ("onoff --from examples/lin", "onoff --from examples/links.csv"),
    ("trace examples/pack", "trace examples/packets.csv"),
]
SHELLS = {
    "bash": (["bash", "--norc", "-i"], "source completions/corrq.bash"),
    "zsh": (["zsh", "-f", "-i"], "fpath=($PWD/completions $fpath); autoload compinit; compinit -u -D"),
}


@pytest.mark.parametrize("shell", [pytest.param(name, marks=needs(name)) for name in SHELLS])
@pytest.mark.parametrize(("typed", "completed"), COMPLETIONS)
def test_tab_in_bash_and_zsh(shell, typed, completed):
    assert f"got {completed}" in typed_into(*SHELLS[shell], f"corrq {typed}")


@needs("fish")
@pytest.mark.parametrize(("typed", "completed"), COMPLETIONS)
def test_completion_in_fish(typed, completed):
    script = f"source completions/corrq.fish; complete -C 'corrq {typed}'"
    offered = subprocess.run(["fish", "--no-config", "-c", script], capture_output=True, text=True, cwd=ROOT).stdout
    assert offered.split()[0] == completed.split()[-1]


def test_the_python_functions_are_current():
    written = (ROOT / python.PATH).read_text(encoding="utf-8")
    assert written == python.module(GROUPS), "run: python -m corrq_cli.commands.manual"
