"""What a valid problem and a valid timetable are."""
