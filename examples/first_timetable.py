"""Usage: python first_timetable.py HOST:PORT PROBLEM.json"""

import sys

import railthread

with railthread.Client(sys.argv[1]) as client:
    timetable = client.solve(railthread.load_problem(sys.argv[2]), time_limit=30)
for run in timetable.runs:
    print(run.train_id, "leaves at", run.legs[0].departure_time.ToJsonString())
