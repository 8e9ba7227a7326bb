"""The options that commands share, and the sections of their help."""

from collections.abc import Collection

from corrq_cli.errors import InputError
from corrq_cli.inputs.words import flag
from corrq_cli.sweep.spec import POSITIVE, Command, Parameter, Setting, row_parameters

SLOT_QUANTITIES = ("queue", "wait", "delay")
POISSON_BASELINE = {"poisson": "Poisson arrivals of the same mean."}
INDEPENDENT_SLOTS = {"independent": "The same law of arrivals in a slot, with no correlation between slots."}
KLEINROCK = {"independent": "Kleinrock's assumption: each node is an M/G/1 queue, with sizes drawn afresh."}
MEAN_QUEUE = {"mean_queue": "Mean packets left after the slot's packet has gone."}
EXTREMES = {
    "min_queue": "The least mean queue in the family.",
    "max_queue": "The greatest.",
    "variation": "(max_queue - min_queue) / min_queue: the paper's delta.",
}

MIX = Parameter(
    "mix",
    "Other factors with their probabilities, as 0@0.1,1.5@0.4 (up to 1,000); --alpha takes the rest. Repeat to sweep.",
    "text",
    parse="structures:mix",
    metavar="A@P,...",
)
MEAN = Parameter("mean", "Mean arrivals per slot, which is the load (gamma bar).", required=True)
LINK_RATE = Parameter("link_rate", "The link's speed, as 10Gbit/s or 12MB/s.", "link_rate", domain=POSITIVE)
CELL_SIZE = Parameter("cell_size", "The size of a cell, as 1500B.", "size", domain=POSITIVE, needs_unit=True)
UNITS = ("ns", "us", "ms", "s", "min", "h")
TIME_UNIT = Parameter(
    "time_unit",
    "With physical units, the unit of the results and of bare times.",
    "text",
    "s",
    parse="quantities:time_unit",
    choices=UNITS,
    default_with=("link_rate", "physical"),
)


def dist(name: str, meaning: str, default: str | None = None, counts: bool = False) -> Parameter:
    """An option that takes a DIST."""
    forms = (
        "a whole number, poisson:mean=M, geometric:mean=M or discrete:V@P,..."
        if counts
        else "a number, exp:mean=M, exp:rate=R, gamma:mean=M,scv=C, hyperexp:mean=M,scv=C, uniform:low=A,high=B or "
        "discrete:V@P,..."
    )
    parse = "structures:count" if counts else "structures:distribution"
    return Parameter(name, f"{meaning}: {forms}", "text", default, parse=parse, metavar="DIST", repeats="numbers")


def one_way(given: Collection[str], *ways: tuple[str, ...]) -> None:
    """Refuse options that are not exactly one of these combinations."""
    used = {name for way in ways for name in way if name in given}
    if used not in map(set, ways):
        raise InputError("give " + "; or ".join(" and ".join(map(flag, way)) for way in ways))


def needs_member(given: Collection[str], option: str) -> None:
    if option not in given and ("of" in given or "simulate" in given):
        raise InputError(
            f"distribution points and --simulate are for one member of the family; pick it with {flag(option)}"
        )


_INPUT = (
    Setting(
        "from", "A CSV or TSV sheet of points, headed by option names; - is stdin. Other columns are labels.", "FILE"
    ),
    Setting("encoding", "The code page of input files that are not Unicode. [default: cp1252]", "NAME"),
    Setting("input_delimiter", "The delimiter of input files, where they leave it open.", "CHAR"),
    Setting("input_decimal", "The decimal mark of input files, where they leave it open.", "", (".", ",")),
)
_OUTPUT = (
    Setting(
        "format",
        "[default: table on a terminal, csv in a pipe, by extension with -o]",
        "",
        ("table", "csv", "tsv", "json"),
    ),
    Setting("output", "Write to this file, whole or not at all.", "FILE", short="-o"),
    Setting("columns", "Print these columns alone, in this order.", "A,B"),
    Setting("no_header", "Leave out the header."),
    Setting("digits", "Significant digits. [default: 6 in tables, else 10]", "N"),
    Setting("delimiter", "The CSV delimiter, such as ';'.", "CHAR"),
    Setting("decimal", "The CSV decimal mark. A comma makes ';' the default delimiter.", "", (".", ",")),
    Setting("plot", "Draw the results in the terminal (on stderr when piped)."),
    Setting("plot_file", "Write a figure: .png, .svg or .pdf. Needs the plot extra.", "FILE"),
    Setting("plot_x", "The column along the plot. [default: the swept option]", "COLUMN"),
    Setting("plot_y", "The columns to plot. [default: tails, else percentiles, else the mean]", "A,B"),
    Setting("strict", "Exit with 1 if any row is not ok."),
)


def sections(command: Command) -> dict[str, list[Parameter | Setting]]:
    """All of a command's options, under the headings of its help."""
    shared = row_parameters(command)[len(command.parameters) :]
    results: list[Parameter | Setting] = list(shared)
    if command.quantities:
        results.insert(0, Setting("percentiles", "Percentiles out of 100, as 50,99,99.9.", "P,..."))
    if command.baselines:
        results.append(
            Setting("compare", "The baselines to print. [default: all]", "NAMES", (*command.baselines, "none"))
        )
    solvable = tuple(p.name.replace("_", "-") for p in (*command.parameters, *shared[1:2]) if p.kind != "text")
    sweeps: list[Parameter | Setting] = [
        *_INPUT,
        Setting("solve", "Find the value of this option at which --target is met.", "OPTION", solvable),
        Setting("target", "What --solve must meet, as mean_delay=5 or p99.9=30.", "COLUMN=X"),
        Setting("between", "Where --solve may look. [default: the whole stable range]", "LO:HI"),
        Setting("jobs", "Worker processes for slow rows.", "N"),
        Setting("shard", "Compute only the K-th of N parts of the sweep.", "K/N"),
    ]
    found: dict[str, list[Parameter | Setting]] = {
        "Model (a number may be a list 1,2 or a range START:STOP:STEP)": [*command.parameters, *command.settings],
        "Results": results,
        "Sheets and sweeps (up to 10,000,000 rows)": sweeps,
        "Output": list(_OUTPUT),
    }
    return {title: items for title, items in found.items() if items}
