"""Infers a railway from a timetable alone, whether it came from tables, GTFS or CIF."""

from railthread_server.formats.calls import Call
from railthread_server.formats.inference.existing import ExistingTimetable, ExistingTrain, Period
from railthread_server.formats.inference.railway import Assumptions, Railway, infer_railway
from railthread_server.formats.inference.tables import railway_tables

__all__ = [
    "Assumptions",
    "Call",
    "ExistingTimetable",
    "ExistingTrain",
    "Period",
    "Railway",
    "infer_railway",
    "railway_tables",
]
