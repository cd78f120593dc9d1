"""A timetable as one self-contained web page."""

from railthread_server.report.page import render_report

__all__ = ["render_report"]
