"""Problems from a GTFS feed are valid, repeatable, and of the kinds that the README describes."""

from datetime import date

import pytest

from benchmarks import feeds
from benchmarks.__main__ import main
from benchmarks.one_at_a_time import solve_one_at_a_time
from railthread import load_problem
from railthread_server.formats.gtfs import Selection
from railthread_server.rules import Verifier, find_faults
from tests.formats.feeds import FILES, WEEK, write_feed

MONDAY = Selection(date(2026, 1, 5))


def saved(feed, folder, *arguments):
    assert main([f"--feed={feed}", f"--save={folder}", *arguments]) == 0
    return {path.name: load_problem(path) for path in sorted(folder.iterdir())}


def test_both_kinds_are_saved_and_depend_on_the_seed_alone(tmp_path):
    feed = write_feed(tmp_path)
    kinds = "--generate=feed-open:7", "--generate=feed-slots:9", "--date=2026-01-05"
    problems = saved(feed, tmp_path / "first", *kinds)
    assert problems == saved(feed, tmp_path / "again", *kinds)
    network = problems["feed-open-7-on-2026-01-05-seed-1.json.gz"]
    slots = problems["feed-slots-9-on-2026-01-05-seed-1.json.gz"]
    assert (len(network.trains), len(slots.trains)) == (7, 9)
    assert find_faults(network) == find_faults(slots) == []
    assert [slot.id for slot in slots.subthreads] == ["t:1", "t:2"]
    others = saved(feed, tmp_path / "other", *kinds, "--seed=2").values()
    for one, other in zip(problems.values(), others, strict=True):
        assert one.trains != other.trains


def test_two_classes_of_freight_can_run_around_the_passenger_trains(tmp_path):
    problem = feeds.around_passengers(write_feed(tmp_path), MONDAY, 6, seed=1)
    assert [train.id for train in problem.fixed_trains] == ["t", "t@2026-01-06"]
    minutes = {series.id: series.running_time.seconds / 60 for series in problem.series}
    assert (minutes["A>B:fast"], minutes["A>B:heavy"], len(minutes)) == (30, 39, 8)
    timetable = solve_one_at_a_time(problem, 10)
    assert timetable.runs
    assert not Verifier(problem).verify(timetable).faults


def test_without_a_date_the_day_with_the_most_rail_trips_is_taken(tmp_path):
    fridays = "fridays,0,0,0,0,1,0,0,20260302,99991231\n"
    feed = write_feed(
        tmp_path,
        routes=FILES["routes"] + "bus,3\n",
        trips=FILES["trips"] + "r,fridays,u\nbus,fair,b1\nbus,fair,b2\n",
        calendar=FILES["calendar"] + fridays,
        calendar_dates="service_id,date,exception_type\nfair,20260110,1\nfridays,20260306,2\n",
    )
    assert feeds.busiest_day(feed) == date(2026, 3, 13)


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({}, ["--generate=feed-slots:5", "--date=2030-01-01"], "Nothing runs on 2030-01-01"),
        ({}, ["--generate=feed-open"], "knows no 'feed-open'"),
        ({}, [], "used only by --generate"),
        ({"calendar": WEEK}, ["--generate=feed-open:5"], "no day with a rail trip"),
    ],
)
def test_a_mistake_is_named(changes, arguments, cause, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([f"--feed={write_feed(tmp_path, **changes)}", *arguments])
    assert cause in capsys.readouterr().err
