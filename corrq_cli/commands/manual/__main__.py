"""Rewrites what is generated from the commands, in the current folder: man/, completions/ and the Python functions."""

from pathlib import Path

from corrq_cli.commands.manual import files, python
from corrq_cli.commands.registry import GROUPS

for name, text in (files(GROUPS) | {python.PATH: python.module(GROUPS)}).items():
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
