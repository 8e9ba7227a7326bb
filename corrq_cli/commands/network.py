"""corrq network"""

from collections.abc import Collection
from typing import Any

from corrq_cli.commands.shared import CELL_SIZE, KLEINROCK, LINK_RATE, TIME_UNIT
from corrq_cli.errors import InputError
from corrq_cli.sweep.spec import FROM_ONE, OWN_ESTIMATE, POSITIVE, Command, Options, Parameter, Setting, load


def _build(options: Options) -> Any:
    file = load("inputs.network_file:NetworkFile")(options["file"], options["encoding"])
    # The file is checked as it stands, with any link rate in place of those to come.
    linked = options["link_rate"] or options["from"] or (options["solve"] or "").startswith("link")
    file.build((), 1.0 if linked else None)
    if file.physical and options["cell_size"]:
        raise InputError("--cell-size is for a file whose sizes have no units")
    if not file.physical and not options["from"] and (linked or options["time_unit"]) and not options["cell_size"]:
        raise InputError('physical units need --link-rate and --cell-size, or sizes such as "1500B" in the file')
    for text in options["set"]:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not equals or not values:
            raise InputError("--set should be KEY=VALUES, such as flows.main.rate=0.1:0.9:0.1")
        file.kind_of(key)
        options[key] = (*options.get(key, ()), values)
    options.update(notes=file.notes, flags={"physical"} if file.physical else set())
    return load("networks.network:NetworkModel")(file)


def _keyed(model: Any, key: str) -> Parameter:
    kind = model.file.kind_of(key)
    if kind != "text":
        return Parameter(key, "", kind, domain=FROM_ONE if kind == "whole" else POSITIVE)
    if key.endswith(".discipline"):
        return Parameter(key, "", kind, choices=("fifo", "spt"))
    return Parameter(key, "", kind, parse="structures:name", repeats="sweep" if key.endswith(".route") else "numbers")


def _check(given: Collection[str]) -> None:
    if "cell_size" in given and "link_rate" not in given:
        raise InputError("--cell-size needs --link-rate")


COMMAND = Command(
    "network",
    "Simulate any network whose messages keep their size.",
    """FILE is a TOML file of nodes and flows. There is a row for each flow at each of its nodes, and a row `all`
    from end to end, with 95% intervals in the _ci columns. The run is 1,000,000 messages long, or --simulate N.

    \b
      [nodes.a]    # speed = 1, discipline = "fifo", no limit on buffer
      [nodes.b]
      discipline = "spt"
      buffer = 50
      [flows.main]
      rate = 0.75  # Poisson; or arrivals = "DIST"
      size = "exp:mean=1"
      route = ["a", "b"]

    A buffer counts the message in service. At equal times a departure comes first, then arrivals in the order of the
    flows; "spt" is shortest first without pre-emption, and serves equal sizes in order of arrival.""",
    (
        "corrq network examples/tandem.toml --set flows.main.rate=0.3:0.9:0.3",
        "corrq network examples/tandem.toml --node b --by-size 0:4:1",
        "corrq network examples/tandem.toml --set nodes.b.discipline=fifo,spt --node b",
    ),
    (
        LINK_RATE._replace(help="What a speed of 1 stands for, as 10Gbit/s."),
        CELL_SIZE._replace(help="What a size of 1 stands for, as 1500B."),
        TIME_UNIT,
        Parameter(
            "by_size",
            "Split each row by the message's own size: a number of bins, or their edges as 0:4:1.",
            "text",
            parse="structures:size_bins",
            metavar="BINS",
        ),
        Parameter("flow", "Print this flow's rows alone.", "text", parse="structures:name", metavar="NAME"),
        Parameter(
            "node", "Print this node's rows alone, or those of `all`.", "text", parse="structures:name", metavar="NAME"
        ),
        Parameter(
            "size_bin",
            "Print this bin of --by-size alone, from 1.",
            "text",
            parse="structures:place",
            metavar="N",
            repeats="numbers",
        ),
    ),
    _build,
    {
        "loss": "The share of the messages arriving here that are lost; for `all`, anywhere on the route.",
        "arrivals": "Messages that arrived in the whole run, warm-up included: the sum of the next three.",
        "served": "Those that left.",
        "lost": "Those that found the buffer full.",
        "remaining": "Those still there at the end.",
        "size_from": "With --by-size, the bin's lower edge, which belongs to it.",
        "size_to": "Its upper edge; empty for the last.",
        "mean_size": "The mean size in the bin.",
        "messages": "The messages measured in the bin.",
    },
    KLEINROCK,
    simulator=OWN_ESTIMATE,
    check=_check,
    file="a TOML file of nodes and flows",
    settings=(
        Setting(
            "set",
            "Set or sweep a value of the file, as flows.main.rate=0.1:0.9:0.1 or flows.main.size.mean=1,2.",
            "KEY=VALUES",
            multiple=True,
        ),
    ),
    keyed=_keyed,
)
