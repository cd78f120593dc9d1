"""SINTEF's instances: a heading for each train, and a line for each track, in seconds."""

from benchmarks.public.journeys import EPOCH, Benchmark, Journey, Step, problem_of, with_stations
from railthread import Timetable


def read_sintef(text: str) -> Benchmark:
    """The measure is the sum of the delays with which the trains enter their last tracks."""
    journeys, aimed, settled = [], {}, 0
    for block in text.split("TrainId=")[1:]:
        heading, *lines = (line.split() for line in block.splitlines() if line.strip())
        rows = [
            {name: int(value) for name, value in (word.split("=") for word in line[2:])}
            for line in lines
        ]
        steps = [
            Step(line[0], row["RunTime"], row["BaseTime"], row["WaitTime"])
            for line, row in zip(lines, rows, strict=True)
        ]
        if not steps[0].running:  # The train has already left that track.
            left, *steps = steps
            if not steps:
                settled += max(left.earliest - rows[-1]["AimedDepartureTime"], 0)
                continue
            earliest = max(steps[0].earliest, left.earliest + steps[0].least_dwell)
            steps[0] = steps[0]._replace(earliest=earliest)
        journeys.append(Journey(heading[0], steps))
        aimed[heading[0]] = EPOCH + rows[-1]["AimedDepartureTime"]

    def measure(timetable: Timetable) -> int:
        return settled + sum(
            max(run.legs[-1].departure_time.seconds - aimed[run.train_id], 0)
            for run in timetable.runs
        )

    is_linear = all(EPOCH + steps[-1].earliest >= aimed[train] for train, steps, _ in journeys)
    problem = problem_of(with_stations(journeys), interval=1)
    return Benchmark(problem, measure, units_per_minute=60 if is_linear else None)
