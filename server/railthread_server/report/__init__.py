"""A timetable as one self-contained web page."""
