"""Problems and timetables as CSV files and workbooks."""
