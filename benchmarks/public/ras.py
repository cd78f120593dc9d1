"""The RAS 2012 problem with fixed tracks: a table of trains, with times in minutes."""

import csv

from benchmarks.public.journeys import EPOCH, Benchmark, Journey, Step, problem_of, with_stations
from railthread import Timetable

_MINUTE = 60
_CLEARANCE = 3 * _MINUTE


def read_ras(text: str) -> Benchmark:
    """The measure is the sum of the minutes from each train's release to its arrival."""
    journeys = []
    for row in csv.DictReader(text.splitlines(), delimiter="\t"):
        release, waits = int(row["release"]) * _MINUTE, ["1", *row["wait_after"].split(",")]
        columns = zip(row["chain"].split(","), row["run_times"].split(","), waits, strict=True)
        steps = [
            Step(track, int(minutes) * _MINUTE, release, may_wait=waits_before == "1")
            for track, minutes, waits_before in columns
        ]
        journeys.append(Journey(row["train"], steps))
    released = sum(EPOCH + journey.steps[0].earliest for journey in journeys)

    def measure(timetable: Timetable) -> int:
        return (
            sum(run.legs[-1].arrival_time.seconds for run in timetable.runs) - released
        ) // _MINUTE

    problem = problem_of(with_stations(journeys), interval=_MINUTE, clearance=_CLEARANCE)
    return Benchmark(problem, measure, units_per_minute=1)
