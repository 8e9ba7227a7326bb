"""A sweep of `queue` that is solved all at once gives what its rows give one by one."""

import pytest

from corrq_cli.models.queue import solutions, systems
from corrq_cli.sweep.solving import search
from corrq_cli.sweep.work import Work
from tests.helpers import near, rows, run


def one_by_one(line, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(systems, "_poisson_queues", lambda *_: None)
        return rows(line)


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} was called"))


def agree(found, expected, rel=1e-9):
    assert found == [{k: near(v, rel) if isinstance(v, float) else v for k, v in one.items()} for one in expected]


@pytest.mark.parametrize(
    "options",
    [
        "--load 0.01,0.5,0.99,1,2 --servers 1,7,500 --percentiles 50,99.9 --at 2",
        "--rate 0.3,3 --service-time 0.1,1 --servers 1,4 --of wait --percentiles 10,99",
        "--load 0.1,0.9 --service gamma:mean=2,scv=3",
        "--rate 9e4/s,3e4/s --link-rate 1G,2G --packet-size 1kB --time-unit us",
        "--rate 3,30 --servers 2,20 --waiting-room 0 --service uniform:low=0,high=3",
        "--rate 3,30 --servers 4,25 --patience uniform:low=0.1,high=3 --percentiles 90 --at 1",
    ],
)
def test_sweeps(options, monkeypatch):
    expected = one_by_one(f"queue {options}", monkeypatch)
    forbid(monkeypatch, solutions, "_of_one")
    agree(rows(f"queue {options}"), expected)


@pytest.mark.parametrize(
    "options",
    [
        "--rate 0.01,3,10,777 --solve servers --target p80=0.1 --of wait",
        "--rate 0.01,3,40 --solve servers --target p80=0 --of wait",
        "--rate 3,4,40 --solve servers --target mean_delay=1000",
        "--rate 3,40 --solve servers --between 9:60 --target 'p_no_wait>0.9'",
        "--rate 3,400 --waiting-room 0 --solve servers --target loss=1e-9",
        "--rate 3,400 --patience exp:mean=1 --at 0.1 --of wait --solve servers --target service_level=0.2",
        "--servers 1,10,300 --solve rate --target p99=6",
        "--servers 1,10 --patience 2 --solve load --target abandoned=0.3",
        "--rate 10/s,900/s --packet-size exp:mean=1kB --solve link-rate --target mean_wait=1ms",
    ],
)
def test_searches(options, monkeypatch):
    expected = one_by_one(f"queue {options}", monkeypatch)
    forbid(monkeypatch, search, "_probed_answer")
    agree(rows(f"queue {options}"), expected, 1e-8)


@pytest.mark.parametrize(
    "options",
    [
        "--rate 3,9999.5 --solve servers --target p80=0.1 --of wait",
        "--rate 3,40 --solve servers --target 'mean_wait>=0.1'",
        "--load 0.5,0.9 --solve servers --target mean_wait=0.1",
        "--rate 0.3,3 --service 1 --solve servers --target mean_wait=0.1",
        "--service-time 1,9 --solve rate --target p99=6",
        "--servers 3,9 --solve rate --of wait --target p90=0",
    ],
)
def test_searches_that_are_not_plain_are_left_to_each_row(options, monkeypatch):
    agree(rows(f"queue {options}"), one_by_one(f"queue {options}", monkeypatch), 1e-8)


def test_shards_and_workers_change_nothing():
    line = "queue --rate lin:1:90:5000 --servers 100 --percentiles 99 --no-header"
    whole = run(line)[1]
    assert "".join(run(f"{line} --shard {k}/3")[1] for k in (1, 2, 3)) == whole == run(f"{line} --jobs 2")[1]


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ("--solve servers --target mean_wait=1", [3]),
        ("--solve servers --target mean_wait=1 --service 1", [1, 1, 1]),
        ("--solve buffer --target loss=0.1", [1, 1, 1]),
        ("--service 1", [3]),
        ("--service 1 --servers 2 --at 1,2", [2, 2, 2]),
    ],
)
def test_slow_rows_are_still_handed_out_a_point_at_a_time(options, sizes, monkeypatch):
    seen, do = [], Work.do
    monkeypatch.setattr(Work, "do", lambda work, chunk: seen.append(chunk.size) or do(work, chunk))
    rows(f"queue --rate 0.1,0.2,0.3 {options}")
    assert seen == sizes
