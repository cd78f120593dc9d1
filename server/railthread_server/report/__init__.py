"""A timetable as one self-contained web page."""

from railthread_server.report.changes import find_previous_faults
from railthread_server.report.page import render_report

__all__ = ["find_previous_faults", "render_report"]
