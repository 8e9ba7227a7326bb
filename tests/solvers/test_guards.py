"""Every check of a solver fires: at a point beyond its limit, or when a small fault is planted in what it checks."""

import ast
import pkgutil
import traceback
from pathlib import Path

import numpy as np
import pytest

import corrq_cli
from benchmarks.inprocess import forget_results
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.solvers.queue.markov_workload import MarkovWorkload
from tests.helpers import ROOT, row, run, typed

PACKAGE = Path(corrq_cli.__file__).parent
ERRORS = {"ConvergenceError", "TooLargeError", "UnconfirmedError", "FaintWaitError"}
ELSEWHERE = (
    "core/ccdf/batch.py",
    "core/ccdf/computed.py",
    "core/ccdf/closed_forms.py",
    "core/invariants.py",
    "numerics/markov.py",
)
"""Their checks need no model, and are fired by test_laws.py, test_invariants.py and test_numerics.py."""


def guards():
    """The name of each statement that raises one of the errors, by its file and line."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        file = path.relative_to(PACKAGE).as_posix()
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(function, ast.FunctionDef) and file not in ELSEWHERE:
                raises = [node for node in ast.walk(function) if isinstance(node, ast.Raise) and node.exc]
                lines = sorted(
                    node.lineno for node in raises if ast.unparse(getattr(node.exc, "func", node.exc)) in ERRORS
                )
                for count, line in enumerate(lines, 1):
                    found[path, line] = f"{file.removeprefix('solvers/')} {function.name}" + f" {count}" * (count > 1)
    return found


GUARDS = guards()


def limit(name, value):
    """Lower a limit, so that an ordinary point is beyond it."""
    return lambda patch: patch.setattr(f"corrq_cli.{name}", value)


def changed(name, change):
    """Change what a function returns."""

    def plant(patch):
        function = pkgutil.resolve_name(f"corrq_cli.{name}")
        patch.setattr(f"corrq_cli.{name}", lambda *arguments, **keywords: change(function(*arguments, **keywords)))

    return plant


def skewed(name, size=1e-6, part=None):
    """Make each entry of a function's result, or of one part of it, wrong by up to this relative size."""

    def skew(values):
        return values * (1 + size * np.cos(np.arange(np.size(values))).reshape(np.shape(values)))

    def change(found):
        return skew(found) if part is None else (*found[:part], skew(found[part]), *found[part + 1 :])

    return changed(name, change)


def skewed_coarse_mesh(name):
    def change(found):
        return found._replace(coarse_values={key: values * (1 + 1e-6) for key, values in found.coarse_values.items()})

    return changed(name, change)


def nothing(patch):
    pass


def faint_flow(patch):
    """One flow's part in the mean wait is lost in the error of the whole."""
    mean_wait = MarkovWorkload.mean_wait

    def of_a_faint_flow(workload, chosen):
        workload._first_moments = workload._first_moments * np.where(chosen, 1e-12, 1)
        return mean_wait(workload, chosen)

    patch.setattr(MarkovWorkload, "mean_wait", of_a_faint_flow)


CHAIN = "mmpp --rates 0.1,0.5,2 --transitions '0.9,0.1,0;0.05,0.9,0.05;0,0.3,0.7'"
NINE_STATES = f"mmpp --rates {typed(np.full(9, 0.9))} --transitions {typed(np.full((9, 9), 1 / 9))}"
BURSTS = "queue --rates 0.2,1.5 --switching '0,0.02;0.1,0'"
FLUID = "fluid --link-rate 10G --peak-rate 4G --load 0.5 --burst-size 1kB --sources 5 --buffer 3kB"
MESH = "queue --arrivals gamma:mean=1,scv=0.4 --service gamma:mean=0.7,scv=0.6"
LINE = "queue --arrivals 1 --service gamma:mean=0.9,scv=0.01"
GRID = "tandem --load 0.5 --method discrete --node 1"
PRIORITIES = "link --link-rate 1M 'a rate=0.3M size=1kB priority=1' 'b rate=0.3M size=2kB' --flow b --percentiles 99"
POOL = "queue --arrivals 1 --load 0.9 --servers 30"
ONLY_THE_MESH = changed("solvers.queue.renewal.methods.methods", lambda methods: methods[1:2])
ONLY_THE_FIRST = changed("solvers.queue.renewal.methods.methods", lambda methods: methods[:1])
WITHOUT_PASSAGE = changed("solvers.slots.first_passage.g_matrix", lambda _: None)
BURSTY_POOL = "queue --rates 1,5 --switching '0,0.2;0.5,0' --method exact"
SPIKE = "timeline '20s rate=3/s servers=4' '9s rate=6/s' '9s rate=1/s servers=2' --service-time 1s --method exact"
USERS = "queue --users 20 --think-time 6 --servers 3 --method exact"
BATCHES = "queue --load 0.7 --batch 4 --servers 3 --method exact"
CORES = "queue --load 0.7 --cores 2 --servers 5 --method exact"
IMPATIENT = f"{BURSTY_POOL} --servers 3 --patience exp:mean=2"
FIRINGS = [
    (
        "core/distributions/counts.py _whole_numbers",
        "filtered --messages poisson:mean=1e-6 --burst geometric:mean=1e5 --correlation 0.5 --percentiles 99",
        nothing,
    ),
    (
        "numerics/quadrature.py adaptive",
        "mmpp --rates 0.1,0.5,2 --transitions '0.99999,1e-5,0;1e-5,0.99998,1e-5;0,1e-4,0.9999'",
        WITHOUT_PASSAGE,
        skewed("solvers.slots.chain.Chain._inverse", 0.1, part=1),
        limit("solvers.slots.chain.MOST_INTEGRAL_ENTRIES", 1),
    ),
    (
        "models/proportional/buffered.py _own_means",
        "onoff --alpha 0.7 --buffer 4",
        skewed_coarse_mesh("solvers.proportional.finite.resolve"),
    ),
    (
        "proportional/finite.py __init__",
        "onoff --alpha 4 --buffer 200",
        limit("solvers.proportional.finite.NEVER_EMPTY", 0.1),
    ),
    (
        "proportional/finite.py _first_edges",
        "onoff --alpha 0.7 --buffer 4",
        limit("solvers.proportional.finite.MOST_PANELS", 1),
    ),
    ("slots/cycle.py by_system", "mmpp --cycle 1,0,0.5", skewed("solvers.slots.cycle._one_lap")),
    ("slots/chain.py integrate", CHAIN, WITHOUT_PASSAGE, skewed("solvers.slots.chain.adaptive", part=0)),
    (
        "slots/chain.py integrate",
        CHAIN,
        WITHOUT_PASSAGE,
        changed("solvers.slots.chain.adaptive", lambda found: (found[0], found[1] + 1e-6)),
    ),
    ("slots/finite.py _summed_up", f"{CHAIN} --buffer 5", skewed("numerics.level_reduction.back_substitute")),
    ("slots/finite.py poisson", "mmpp --cycle 300,0 --buffer 500", limit("solvers.slots.finite.MOST_KEPT", 100)),
    (
        "slots/finite.py of_chain",
        f"{NINE_STATES} --buffer 30",
        limit("solvers.slots.finite.MOST_KEPT", 1000),
    ),
    (
        "slots/filtered_ccdf.py ccdf",
        "filtered --messages poisson:mean=0.2 --burst 2 --correlation 0.5 --percentiles 99",
        changed("solvers.slots.filtered_ccdf.Tabulated.terms", lambda _: 10**12),
        limit("solvers.slots.filtered_ccdf.DAMPING", 1e12),
    ),
    (
        "numerics/level_reduction.py is_reached",
        f"{CHAIN} --buffer 50",
        limit("numerics.level_reduction.MOST_OPERATIONS", 1000),
    ),
    (
        "queue/during_service.py _with_many_jumps",
        f"{BURSTS} --service 1 --buffer 50",
        limit("solvers.queue.during_service.MOST_ROWS", 1),
        changed("solvers.queue.during_service._can_uniformize", lambda _: False),
    ),
    (
        "queue/markov_buffer.py solve",
        f"{BURSTS} --service 1 --buffer 5",
        skewed("numerics.level_reduction.back_substitute"),
    ),
    (
        "queue/markov_workload.py solve 2",
        f"{BURSTS} --service 1",
        skewed("solvers.queue.markov_workload.adaptive", part=0),
    ),
    (
        "queue/markov_workload.py solve",
        f"{BURSTS} --service 1",
        changed("solvers.queue.markov_workload.adaptive", lambda found: (found[0], found[1] + 1e-5)),
        limit("solvers.queue.markov_workload.FAINT_WAIT", 1e9),
        limit("solvers.queue.routes.AMPLE_CAPACITIES", (8,)),
    ),
    (
        "numerics/qbd.py g_matrix",
        f"{BURSTS} --servers 2",
        limit("numerics.qbd.MOST_DOUBLINGS", 2),
    ),
    (
        "queue/markov_servers.py _unlimited",
        f"{BURSTS} --servers 2",
        skewed("numerics.qbd.g_matrix", 1e-4),
    ),
    ("queue/markov_servers.py _unlimited", "queue --rates 0.2,5 --switching '0,1e-10;1e-9,0' --servers 2", nothing),
    (
        "queue/markov_servers.py solve",
        f"{BURSTS} --servers 2 --buffer 5",
        skewed("numerics.level_reduction.back_substitute"),
    ),
    ("queue/renewal_servers.py _some_idle", POOL, limit("solvers.queue.renewal_servers.MOST_ENTRIES", 1000)),
    (
        "queue/renewal_servers.py _check_balance",
        POOL,
        changed("solvers.queue.renewal_servers._some_idle", lambda found: (found[0] * 1.00001, found[1])),
    ),
    ("queue/renewal_servers.py solve", POOL, limit("solvers.queue.renewal_servers.MOST_JUMPS", 10)),
    (
        "queue/renewal/branch_cut.py along_the_cut",
        "queue --arrivals gamma:mean=1,scv=4 --service 0.6",
        ONLY_THE_FIRST,
        skewed("solvers.queue.renewal.branch_cut._Factor.moments"),
    ),
    ("queue/renewal/mesh.py on_a_mesh", MESH, ONLY_THE_MESH, skewed_coarse_mesh("solvers.queue.renewal.mesh.resolve")),
    # Both orders share a mesh that ends too soon, and agree.
    (
        "queue/renewal/mesh.py _check_idle_time",
        LINE,
        ONLY_THE_MESH,
        changed("solvers.queue.renewal.mesh.first_edges", lambda edges: edges[edges < 1]),
    ),
    (
        "queue/renewal/lattice.py on_a_lattice",
        "queue --arrivals discrete:1@0.5,4@0.5 --service 2",
        limit("solvers.queue.renewal.lattice.LATTICE_LENGTHS", 10),
    ),
    (
        "queue/renewal/spitzer.py _check_fixed_point",
        LINE,
        ONLY_THE_FIRST,
        changed("solvers.queue.renewal.walk.RandomWalk.step_tail", lambda tail: tail * 1.0001),
    ),
    (
        "queue/renewal/spitzer.py _first_confirmed",
        LINE,
        ONLY_THE_FIRST,
        limit("solvers.queue.renewal.spitzer.ALIASING", 3.0),
    ),
    ("link/busy_period.py unstretched", PRIORITIES, limit("solvers.link.busy_period.MOST_STEPS", 2)),
    ("link/priority.py _check_mean", PRIORITIES, changed("solvers.link.priority.unstretched", lambda z: z * 1.00001)),
    (
        "queue/markov_workload.py mean_wait",
        f"link --link-rate 1G 'a traffic={ROOT}/examples/traffic/bursts.toml' 'b rate=1M size=1kB' --flow b",
        faint_flow,
    ),
    ("queue/markov_impatient.py solve", IMPATIENT, skewed("solvers.queue.markov_impatient._levels")),
    ("queue/markov_impatient.py _levels", "queue --arrivals erlang:mean=0.1,k=2 --patience exp:mean=1e6", nothing),
    ("queue/constant_servers.py _by_spitzer", "queue --load 0.9999999 --servers 2 --service 1 --method exact", nothing),
    (
        "queue/constant_servers.py _solution",
        "queue --load 0.9 --servers 5 --service 1 --method exact",
        skewed("solvers.queue.constant_servers._by_spitzer", part=0),
    ),
    (
        "queue/constant_servers.py with_markov_arrivals",
        f"{BURSTY_POOL} --servers 3 --service 1",
        skewed("solvers.queue.constant_servers._wait_moments"),
    ),
    *(
        (
            "queue/phase_servers.py _check_little",
            f"{BURSTY_POOL} --servers 3 --service erlang:mean=1,k=2 {more}",
            plant,
        )
        for more, plant in (
            ("", skewed("solvers.queue.phase_servers.qbd.rate_matrix")),
            ("--waiting-room 9", skewed("solvers.queue.phase_servers._Pool.found", 1e-5)),
        )
    ),
    (
        "queue/poisson_queues.py only_row",
        "queue --mean-rate 1G --link-rate 1G --packet-size exp:mean=1kB --patience 1ms",
        skewed("solvers.queue.impatient.OfferedWaits._integrals"),
    ),
    (
        "queue/routes.py _number_at_one_server",
        "queue --load 0.9 --service 1 --of number --at 3",
        limit("solvers.queue.routes.NUMBER_CAPACITIES", [64]),
    ),
    ("timeline/course.py step", f"{SPIKE} --interval 2", limit("solvers.timeline.course.MOST_WORK", 1000)),
    ("timeline/panels.py fitted", f"{SPIKE} --interval 2", skewed("solvers.timeline.uniformized.Uniformized.at", 1e-4)),
    (
        "timeline/arrivals.py _average",
        f"{SPIKE} --interval 2 --at 3s",
        skewed("solvers.waiting_line.Service.still_waiting", 1e-2),
        limit("solvers.timeline.arrivals.MOST_PANELS", 30),
    ),
    ("timeline/results.py checked", f"{SPIKE} --interval 2", skewed("solvers.waiting_line.Service.served")),
    ("timeline/results.py first_counts", f"{SPIKE} --initial steady --scale 1.333333 --interval 1", nothing),
    (
        "timeline/results.py _start_of_a_cycle",
        f"{SPIKE} --initial cycle --scale 0.9 --interval 2",
        limit("solvers.timeline.results.MOST_CYCLES", 2),
    ),
    (
        "models/timeline/exact_staffing.py _rounds",
        f"{SPIKE} --initial cycle --solve servers --target mean_wait=3s --interval 2",
        limit("models.timeline.exact_staffing.MOST_CYCLES", 1),
    ),
    (
        "queue/levels.py birth_and_death",
        "queue --load 0.99 --cores 2 --method exact",
        limit("solvers.queue.levels.MOST_LEVELS", 4096),
    ),
    ("queue/levels.py checked", USERS, skewed("solvers.queue.levels._weights", 1e-3)),
    ("queue/levels.py checked", BATCHES, skewed("solvers.queue.batches.across_cuts")),
    ("queue/batches.py across_cuts", BATCHES, limit("solvers.queue.batches.MOST_WORK", 1000)),
    ("queue/one_server_users.py solve", "queue --users 2 --think-time 1e9 --service 1 --method exact", nothing),
    (
        "queue/one_server_batches.py __init__",
        "queue --load 0.7 --batch 3 --service 1 --at 5",
        skewed("solvers.queue.one_server_batches.across_cuts"),
    ),
    ("queue/shared_cores.py _confirm", CORES, skewed("solvers.queue.shared_cores.InService.earned")),
    ("queue/shared_cores.py _each_mass", f"{CORES} --at 9", limit("solvers.queue.shared_cores.MOST_WORK", 1e4)),
    ("fluid/queue.py _solve", FLUID, skewed("solvers.fluid.queue.np.linalg.solve", 1e-4)),
    (
        "fluid/queue.py means",
        FLUID,
        changed("solvers.fluid.queue._Stable.tail", lambda found: (found[0], found[1] + 1e-6)),
    ),
    ("tandem/exact.py _integral", "tandem --load 0.5 --node 2", skewed_coarse_mesh("solvers.tandem.exact.resolve")),
    ("tandem/lattice.py first_wait", GRID, limit("solvers.tandem.lattice.MOST_FREQUENCIES", 16)),
    ("tandem/lattice.py first_wait 2", GRID, skewed("numerics.wiener_hopf.np.fft.irfft")),
]


@pytest.fixture
def errors(monkeypatch):
    """All that are made, whether they are raised or not. No solution is kept from before a fault, or with one."""
    made = []

    def remember(error, *arguments):
        made.append(error)
        Exception.__init__(error, *arguments)

    monkeypatch.setattr(ConvergenceError, "__init__", remember)
    yield made
    forget_results()


@pytest.mark.parametrize("firing", FIRINGS, ids=lambda firing: firing[0])
def test_the_guard_fires_and_the_row_is_inexact(firing, errors, monkeypatch):
    guard, line, *faults = firing
    line += " --compare none"
    if faults != [nothing]:
        row(line)
    forget_results()
    for plant in faults:
        plant(monkeypatch)
    code, out, err = run(line)
    places = [traceback.extract_tb(error.__traceback__)[-1] for error in errors if error.__traceback__]
    assert guard in [GUARDS.get((Path(place.filename), place.lineno)) for place in places], err
    assert (code, out.split(",")[-1]) == (1, "inexact\n")


def test_every_guard_is_fired():
    assert set(GUARDS.values()) == {guard for guard, *_ in FIRINGS}
