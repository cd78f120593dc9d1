"""Files that problems come from and timetables go to."""
