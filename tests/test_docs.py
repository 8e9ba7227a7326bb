"""Every example in the README, the docs and the help runs, and what is shown as output is what is printed.

The other command lines go through the Python door too, which must give the same columns.
"""

import io
import math
import re
import shlex
import shutil
import warnings

import pandas as pd
import pytest

from benchmarks.inprocess import forget_results
from corrq_cli import api
from corrq_cli.commands.click_command import ClickCommand
from corrq_cli.commands.options import sections
from corrq_cli.commands.overview import EXAMPLES
from corrq_cli.commands.registry import GROUPS
from corrq_cli.core.options import flag
from corrq_cli.simulate import lengths, measure
from corrq_cli.simulate.network import plan
from tests.helpers import MODELS, ROOT, near, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MEASURED = ROOT.parent / "shared/traces"
FILES = dict(re.findall(r"```\w+ (\S+)\n(.*?)```", "".join(page.read_text() for page in PAGES), re.S))
"""The files that the pages show, each in a block that has its name after its language."""


def examples():
    """Each command, and its output if that is shown. A `$` starts a command whose output follows."""
    yield from ((line, None) for line in (*EXAMPLES, *(line for name in MODELS for line in MODELS[name].examples)))
    for page in PAGES:
        yield from ((line, None) for line in re.findall(r"\| `(corrq [^`]+)` \|", page.read_text()))
        for kind, block in re.findall(r"```(sh|console)\n(.*?)```", page.read_text(), re.S):
            block = re.sub(r"\\\n\s*", "", block).replace("scripts/corrq", "corrq")
            if kind == "sh":
                yield from ((line, None) for line in block.splitlines() if line.startswith("corrq "))
            else:
                yield from (tuple(part.split("\n", 1)) for part in re.split(r"^\$ ", block, flags=re.M)[1:])


OF_THE_COMMAND_LINE_ALONE = (
    "--de",
    "--no-header",
    "install-manual",
    "--help",
    "--version",
    "--preview",
    "--format",
    "--plot",
    " -o ",
    "--digits",
)


def agrees_with_python(line, csv_text):
    """Whether the function of the same name gives the CSV's columns, with the same values."""
    name, *words = shlex.split(line)
    arguments = ClickCommand(MODELS[name], GROUPS).make_context(name, words).params
    given = {key: value for key, value in arguments.items() if value}
    given |= {key: list(own) if len(own) > 1 else own[0] for key, own in given.items() if isinstance(own, tuple)}
    if "stages" in given:
        given["file"] = given.pop("stages")
    with warnings.catch_warnings(action="ignore", category=api.CorrqWarning):
        found = getattr(api, name.replace("-", "_"))(**{"cases" if k == "from" else k: v for k, v in given.items()})
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(pd.DataFrame(found).to_csv(index=False))),
        # The CSV marks text that a spreadsheet would run as a formula.
        pd.read_csv(io.StringIO(csv_text.replace("\"'-", '"-'))),
        check_dtype=False,
        rtol=1e-9,
        atol=0,
    )
    return True


@pytest.mark.parametrize(("line", "shown"), list(examples()), ids=lambda value: (value or "")[:60].replace("\n", " "))
def test_example(line, shown, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("out"))
    for name, content in FILES.items():
        (tmp_path / name).write_text(content)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    for name in re.findall(r"BC-pAug89\.TL", line):
        if not MEASURED.exists():
            pytest.skip("the measured traces are not part of the project")
        shutil.copy(MEASURED / name, tmp_path)
    if not shown:
        # That it runs, and gives the same by both doors, shows in a short run too.
        monkeypatch.setattr(lengths, "PRECISION", 0.5)
        for module in (lengths, measure, plan):
            monkeypatch.setattr(module, "FIRST_LENGTH", 50_000)
        request.addfinalizer(forget_results)
    line = re.split(r" [>|#]", line.removeprefix("corrq "))[0]
    code, out, err = run(line + " --format table" * bool(shown and "--format" not in line))
    assert code == 0, err
    if shown:
        assert out.replace("\\", "").split() == shown.split()
    elif not any(word in line for word in OF_THE_COMMAND_LINE_ALONE):
        assert agrees_with_python(line, out)


def test_the_python_page(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S):
        exec(code, names)
    assert names["table"].loc[0.5, 1] == near(2 * math.log(100))
    assert (tmp_path / "python.png").exists()


@pytest.mark.parametrize("name", MODELS)
def test_each_command_has_help_and_a_page_that_names_its_options_and_columns(name):
    spec, (code, text, _) = MODELS[name], run(f"{name} --help")
    assert (code, max(map(len, text.splitlines())) <= 80) == (0, True)
    assert text.rindex("Examples:") > text.rindex("Output:")
    page = (ROOT / "docs" / f"{name}.md").read_text()
    shared = "".join(path.read_text() for path in PAGES)
    assert [
        flag(item.name) for items in sections(spec).values() for item in items if flag(item.name) not in shared
    ] == []
    assert [c.name for c in (*spec.interface.columns, *spec.interface.baselines) if f"`{c.name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", ["architecture.md", "glossary.md", "references.md"])
def test_the_modules_that_a_page_names_exist(name):
    paths = re.findall(r"`((?:[a-z_]+/)+(?:[a-z_]+\.py)?)`", (ROOT / "docs" / name).read_text())
    assert [path for path in paths if not any(ROOT.glob(path)) and not any(ROOT.glob(f"corrq_cli/**/{path}"))] == []
