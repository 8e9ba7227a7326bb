"""How a user finds the way: the help, hints after a slip, the words in tables, and progress."""

import re

import pytest

from corrq_cli.commands.registry import COMMANDS, GROUPS
from tests.helpers import MODELS, ROOT, on_a_terminal, refused, run


def test_the_help_lists_each_command_once_under_its_situation():
    text = run("--help")[1]
    for heading, commands in GROUPS.items():
        listing = text.split(f"{heading}:\n")[1].split("\n\n")[0]
        assert [line.split()[0] for line in listing.splitlines()] == [command.name for command in commands]


def test_the_guide_to_choosing_has_a_line_for_every_model():
    named = set(re.findall(r"\| `corrq (\S+) ", (ROOT / "docs/choosing.md").read_text()))
    assert named == set(MODELS)


@pytest.mark.parametrize("name", MODELS)
def test_a_command_alone_says_what_it_needs_in_a_few_lines(name):
    message = refused(name)
    assert len(message.splitlines()) <= 7
    assert re.search(r"--\w+|FILE|FLOW", message.splitlines()[0])
    assert f"corrq {name} --help" in message


@pytest.mark.parametrize(
    ("line", "said", "unsaid"),
    [
        ("onoff --where a=1", "it belongs to trace, fit and timeline", "Did you mean"),
        ("onoff --alpah 1", "Did you mean '--alpha'?", "belongs"),
        ("onoff --perc 99", "Did you mean '--percentiles'?", "belongs"),
        ("onoff --banana 1", "No such option '--banana'.", "Did you mean"),
        ("--alpha 1 onoff", "name the command first", "Did you mean"),
    ],
)
def test_an_unknown_option_gets_a_hint_only_if_there_is_a_good_one(line, said, unsaid):
    message = refused(line)
    assert (said in message, unsaid in message) == (True, False)


def test_no_command_is_said_to_own_an_option_that_it_refuses():
    owners = re.search(r"belongs to (.*?)\.", refused("spacer --servers 2"))[1]
    names = re.split(r", | and ", owners)
    assert [name for name in COMMANDS if "--servers " in run(f"{name} --help")[1].split("Examples:")[0]] == names


@pytest.mark.parametrize("command", ["queue", "tandem", f"trace {ROOT}/examples/packets.csv"])
def test_a_load_that_looks_like_a_percentage_draws_a_suggestion(command):
    assert "write 0.8" in run(f"{command} --load 80")[2]
    assert "fraction" not in run(f"{command} --load 1.2")[2]


def test_messages_wrap_at_words_on_a_terminal_and_nowhere_else():
    whole, wrapped = refused("queue --load 2", 1), on_a_terminal("queue --load 2 -o unwritten.csv", columns=40)
    assert len(whole.splitlines()) == 1
    assert max(map(len, wrapped.splitlines())) <= 40
    assert " ".join(whole.split()) in " ".join(wrapped.split())


def test_a_table_says_that_a_percentile_is_of_the_queue_and_csv_keeps_its_name():
    line = "mmpp --cycle 1,0 --percentiles 99"
    assert "p99 queue" in run(f"{line} --format table")[1]
    assert "p99 queue" not in run(f"{line} --of delay --format table")[1]
    assert "p99" in run(line)[1].splitlines()[0].split(",")


def test_a_replay_is_not_called_a_model():
    words = run(f"trace {ROOT}/examples/packets.csv --load 0.5 --format table")[1].split()
    assert ("replay" in words, "model" in words) == (True, False)


@pytest.mark.parametrize(
    ("line", "pattern"),
    [
        ("onoff --alpha 1 --simulate 1e12", r"simulating .*\d% .*about \d+:\d\d left"),
        ("onoff --simulate 1e12 --solve alpha --target sim_mean_delay=5", r"trying --alpha \d"),
    ],
)
def test_long_work_shows_how_far_it_is(line, pattern):
    assert re.search(pattern, on_a_terminal(line, 120, until=pattern))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("--timeout", "--patience"), ("--workers", "--servers"), ("--agents", "--servers"), ("--threads", "--servers")],
)
@pytest.mark.parametrize("command", ["queue", "trace x.csv"])
def test_other_people_s_words_lead_to_the_option(command, typed, meant):
    assert f"Here that is '{meant}'" in refused(f"{command} {typed} 3")


def test_so_they_do_after_solve():
    assert "did you mean 'servers'" in refused("queue --rate 3 --solve agents --target p99=9")


@pytest.mark.parametrize("name", MODELS)
def test_the_help_explains_a_dist_once(name):
    text = run(f"{name} --help")[1]
    assert text.count("hyperexp:") == (name in ("queue", "tandem", "trace", "onoff", "proportional", "timeline"))
