"""The tracks of stations, their turns and their crossing moves."""

import pytest

from railthread import Turn
from tests.formats.tables import LINE_SETTINGS, faults, places, read, read_warned, write, write_line

# B is on a double line, C at its end, and D on a single line.
SECTIONS = "from,to,tracks,running time\nA,B,2,10\nC,B,2,10\nC,D,1,10\nD,E,1,10\n"


def line(folder, settings="", **tables):
    return write_line(
        folder, **{"sections": SECTIONS, "settings": LINE_SETTINGS + settings} | tables
    )


def stations(**cells):
    rows = (f"{name},{name}town,{cells.get(name, ',')}\n" for name in "ABCDE")
    return "id,name,tracks,loops towards\n" + "".join(rows)


def station(problem, name):
    return next(each for each in problem.network.stations if each.id == name)


def groups(problem, name):
    return [
        (group.count, " ".join(each.station + each.track for each in group.lines))
        for group in station(problem, name).track_groups
    ]


def moves(problem):
    def text(move):
        return ("<" if move.arriving else ">") + move.station + move.track

    return [
        (each.id, text(pair.first), text(pair.second), pair.margin.seconds)
        for each in problem.network.stations
        for pair in each.crossing_moves
    ]


def test_a_number_of_tracks_is_one_group_off_a_double_line(tmp_path):
    problem = read(line(tmp_path, stations=stations(A="4,", C="3,", D="1,")))
    assert [groups(problem, name) for name in "ABCD"] == [[(4, "")], [], [(3, "")], [(1, "")]]
    assert groups(read(write(tmp_path / "slots", stations="id,tracks\nA,\nB,2\nC,\n")), "B") == [
        (2, "")
    ]


@pytest.mark.parametrize(
    ("cells", "towards_c", "towards_a"),
    [("2,", 1, 1), ("4,", 2, 2), (",C", 2, 1), ("3,atown", 1, 2), (',"A, C; C"', 3, 2)],
)
def test_a_double_line_has_a_group_for_each_direction(tmp_path, cells, towards_c, towards_a):
    problem = read(line(tmp_path, stations=stations(B=cells)))
    assert groups(problem, "B") == [(towards_c, "A1 C2"), (towards_a, "C1 A2")]


def test_groups_can_be_listed_without_a_stations_table(tmp_path):
    problem = read(line(tmp_path, track_groups='station,count,lines\nC,2,"B [2], D"\nC,1,\n'))
    assert [each.id for each in problem.network.stations] == list("ABCDE")
    assert groups(problem, "C") == [(2, "B2 D"), (1, "")]


def test_the_reoccupation_setting_serves_stations_with_tracks_and_no_time(tmp_path):
    table = "id,tracks,reoccupation time\nA,2,0\nB,2,\nC,2,3\nD,,\nE,,\n"
    problem = read(line(tmp_path, "reoccupation time,1\n", stations=table))
    assert [each.reoccupation_time.seconds for each in problem.network.stations] == [
        0,
        60,
        180,
        0,
        0,
    ]
    _, warnings = read_warned(line(tmp_path, "reoccupation time,1\n", stations=stations()))
    assert places(warnings) == [("settings.csv, row 3", "IGNORED_SETTING")]


def test_the_arrival_gap_holds_where_trains_can_cross_at_a_single_track(tmp_path):
    gap = "arrival gap,2\n"
    assert moves(read(line(tmp_path, gap))) == [("C", "<B", "<D", 120), ("D", "<C", "<E", 120)]
    own = "station,first,second,margin\nC,from D,from B,0.5\n"
    problem = read(line(tmp_path, gap, stations=stations(D="1,"), crossing_moves=own))
    assert moves(problem) == [("C", "<D", "<B", 30)]


def test_turns_and_moves_take_names_for_ids(tmp_path):
    folder = line(
        tmp_path,
        stations=stations(),
        turns="station,from,to,min dwell,forbidden\nCtown,B,Btown,20,no\nC,D,D,,Yes\n",
        junction_moves="station,first,second,margin\nC,From btown [2],towards D,3\n",
    )
    problem = read(folder)
    assert list(station(problem, "C").turns) == [
        Turn(from_station="B", to_station="B", min_dwell={"seconds": 1200}),
        Turn(from_station="D", to_station="D", forbidden=True),
    ]
    assert moves(problem) == [("C", "<B2", ">D", 180)]


@pytest.mark.parametrize(
    ("word", "meaning"),
    [("yes", True), ("TRUE", True), ("x", True), ("FALSCH", False), ("", False)],
)
def test_absolute_block_and_sidings_take_the_usual_words(tmp_path, word, meaning):
    sections = f"from,to,tracks,running time,absolute block\nA,B,2,10,{word}\nB,C,1,10,\n"
    problem = read(
        line(tmp_path, sections=sections, stops=f"train,station,in siding\nT1,B,{word}\n")
    )
    assert [track.absolute_block for track in problem.network.tracks] == [meaning, meaning, False]
    assert problem.trains[0].stops[0].in_siding is meaning


@pytest.mark.parametrize(
    ("cells", "place", "advice"),
    [
        ({"D": "0,"}, "row 5, column tracks", "at least 1 track"),
        ({"B": "3,"}, "row 3, column tracks", "write 'A' or 'C' for each loop"),
        ({"B": ",D"}, "row 3, column loops towards", "'D' is not the next station"),
        ({"B": "4,A"}, "row 3, column loops towards", "makes 3 tracks, not 4"),
        ({"D": ",E"}, "row 5, column loops towards", "number of tracks instead"),
        ({"E": "2,"}, "row 6, column tracks", "track_groups table has this station too"),
    ],
)
def test_tracks_from_which_no_groups_follow_are_refused(tmp_path, cells, place, advice):
    [fault] = faults(
        line(tmp_path, stations=stations(**cells), track_groups="station,count\nE,1\n")
    )
    assert fault.field == f"stations.csv, {place}"
    assert advice in fault.description


@pytest.mark.parametrize(
    ("table", "text", "column"),
    [
        ("turns", "station,from,to,min dwell\nX,B,D,5", "station"),
        ("turns", "station,from,to,min dwell\nC,X,D,5", "from"),
        ("turns", "station,from,to,min dwell\nC,B,,5", "to"),
        ("turns", "station,from,to,min dwell\nC,B,D,-1", "min dwell"),
        ("turns", "station,from,to,forbidden\nC,B,D,maybe", "forbidden"),
        ("crossing_moves", "station,first,second,margin\nC,B,to D,3", "first"),
        ("crossing_moves", "station,first,second,margin\nC,from B,to X,3", "second"),
        ("crossing_moves", "station,first,second,margin\nC,from B [9],to D,3", "first"),
        ("track_groups", "station,count,lines\nC,1,X", "lines"),
        ("track_groups", "station,count,lines\nC,1,B [", "lines"),
        ("track_groups", "station,count\nC,-1", "count"),
    ],
)
def test_a_fault_in_a_row_is_shown_once_at_its_cell(tmp_path, table, text, column):
    found = faults(line(tmp_path, **{table: text}))
    assert [fault.field for fault in found] == [f"{table}.csv, row 2, column {column}"]


def test_a_table_of_reversals_in_minutes_is_one_of_turns(tmp_path):
    problem = read(line(tmp_path, reversals="station,from,to,minutes\nC,B,D,20\n"))
    assert [turn.min_dwell.seconds for turn in station(problem, "C").turns] == [1_200]


@pytest.mark.parametrize(
    "table",
    [
        {"turns": "station,from,to\nC,B,D\n"},
        {"crossing_moves": "station,first,second\nC,from B,to D\n"},
    ],
    ids=["turns", "crossing moves"],
)
def test_a_table_that_gives_no_time_is_refused(tmp_path, table):
    assert [each.code for each in faults(line(tmp_path, **table))] == ["MISSING_COLUMN"]
