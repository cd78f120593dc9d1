"""A timetable gives the same problem in every layout, language and set of headings."""

import re
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.tables import faults, places, read, read_warned, utc, write, write_line
from tests.formats.test_fixed_trains import legs

TRAINS = "id,from,to,ready\nT1,A,C,5:00\n"
DATE = {"date": "2026-01-05"}
LAYOUTS = {
    "calls": "train,station,arr,dep\nP1,A,,23:30\nP1,B,23:50,0:05\nP1,C,0:30,\n"
    "P2,A,,7:00\nP2,B,7:20,\nP2,C,7:45,\n",
    "events": "Zug;Bahnhof;Art;Zeit\nP1;A;ab;23:30\nP1;B;an;23:50\nP1;B;ab;0:05\nP1;C;an;0:30\n"
    "P2;A;Abfahrt;7:00\nP2;B;Durchfahrt;7:20\nP2;C;Ankunft;7:45\n",
    "events in Russian": "Поезд,Станция,,Время\nP1,A,отпр.,23:30\nP1,B,приб.,23:50\n"
    "P1,B,отпр.,0:05\nP1,C,приб.,0:30\nP2,A,отпр.,7:00\nP2,B,отпр.,7:20\nP2,C,приб.,7:45\n",
    "rows": "Winter 2026\n\nPath,A dep,B arr,B dep,C arr\nP1,23:30,23:50,0:05,0:30\n"
    "P2,7:00,..,7:20,7:45\n",
    "capitals": "PATH,a DEP,B ARR,B DEP,c ARR\nP1,23:30,23:50,0:05,0:30\nP2,7:00,,7:20,7:45\n",
    "rows in French": "Sillon;Départ A;Arrivée B;Départ B;Arrivée C\nP1;23h30;23h50;0h05;0h30\n"
    "P2;7h00;;7h20;7h45\n",
    "rows under two headers": "Train,A,B,,C\n,dep,arr,dep,arr\nP1,23:30,23:50,0:05,0:30\n"
    "P2,7:00,-,7:20,7:45\n",
    "rows without events": "\tA\tB\tB\tC\nP1\t23:30\t23:50\t0:05\t0:30\nP2\t7:00\t\t7:20\t7:45\n",
    "columns": "Station,,P1,P2\nA,d,23:30,7:00\nB,a,23:50,|\n,d,0:05,7:20\nC,a,0:30,7:45\n",
    "columns with distances": "km,Train,,P1,P2\n,Days,,daily,Mo\n0.00,A,ab,23:30,7:00\n"
    "12.50,B,an,23:50,\n,B,ab,0:05,7:20\n30.10,C,an,0:30,7:45\n",
    "columns with events in names": ",P1,P2\nA dep.,23:30,7:00\nB (arr),23:50,\nB (dep),0:05,7:20\n"
    "C arr.,0:30,7:45\n",
    "columns without events": "Station (hhmm),P1,P2\nA,23.30,7.00\nB,23.50,\nB,0.05,7.20\n"
    "C,0.30,7.45\n",
}
EXPECTED = [
    ("AB", "05 23:30", "05 23:50"),
    ("BC", "06 00:05", "06 00:30"),
    ("AB", "05 07:00", "05 07:20"),
    ("BC", "05 07:20", "05 07:45"),
]


def catalogue(folder, text, **tables):
    return write(folder, **{"subthreads": text, "trains": TRAINS} | tables)


def slots(problem):
    return [
        (s.from_station + s.to_station, utc(s.departure_time)[8:], utc(s.arrival_time)[8:])
        for s in problem.subthreads
    ]


def ids(items):
    return [item.id for item in items]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_subthreads(tmp_path, layout):
    problem = read(catalogue(tmp_path, LAYOUTS[layout]), **DATE)
    assert slots(problem) == EXPECTED
    assert ids(problem.subthreads) == ["P1:1", "P1:2", "P2:1", "P2:2"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_fixed_trains(tmp_path, layout):
    problem = read(write_line(tmp_path, fixed_trains=LAYOUTS[layout]))
    assert [(ends[:2], *times) for ends, *times in legs(problem)][-4:] == EXPECTED


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.data())
def test_any_timetable_is_the_same_by_calls_rows_and_columns(tmp_path_factory, data):
    stations = ["A", *(f"S {n}" for n in range(data.draw(st.sampled_from([0, 1, 12])))), "C"]
    events = [(station, event) for station in stations for event in ("arr", "dep")][1:-1]
    paths, expected = {}, []
    for number in range(data.draw(st.sampled_from([1, 2, 30]))):
        times = [data.draw(st.integers(0, 1439))]
        step = data.draw(st.sampled_from([1, 20, 400]))
        times += [times[0] + step * index for index in range(1, len(events))]
        paths[f"4{number}"] = [f"{time // 60 % 24}:{time % 60:02}" for time in times]
        expected += list(pairwise(times))[::2]
    rows = [["path", *map(" ".join, events)], *([id, *times] for id, times in paths.items())]
    calls = [(id, *event, t) for id in paths for event, t in zip(events, paths[id], strict=True)]
    for table in (rows, zip(*rows, strict=True), [("train", "station", "event", "time"), *calls]):
        folder = catalogue(tmp_path_factory.mktemp("paths"), "\n".join(map(",".join, table)))
        found = read(folder, date="1970-01-01").subthreads
        assert [
            (s.departure_time.seconds / 60, s.arrival_time.seconds / 60) for s in found
        ] == expected


@pytest.mark.parametrize(
    ("layout", "place"),
    [
        ("calls", "row 4, column arr"),
        ("events", "row 5, column Zeit"),
        ("rows", "row 4, column C arr"),
        ("columns", "row 5, column P1"),
    ],
)
def test_a_fault_names_the_cell_of_the_file(tmp_path, layout, place):
    folder = catalogue(tmp_path, LAYOUTS[layout].replace("0:30", "soon"))
    assert places(faults(folder, **DATE)) == [(f"subthreads.csv, {place}", "INVALID_TIME")]


def test_a_path_against_the_order_of_the_stations_is_turned_round_with_its_limits(tmp_path):
    text = "Path,Max length (ft),A,B,C,Remark\nP1,,6:00,6:10,6:20,\nP2,1000,0:10,23:55,23:40,new\n"
    problem, warnings = read_warned(catalogue(tmp_path, text), **DATE)
    assert slots(problem)[2:] == [("CB", "05 23:40", "05 23:55"), ("BA", "05 23:55", "06 00:10")]
    assert [s.max_length_metres for s in problem.subthreads] == [0, 0, 304.8, 304.8]
    assert places(warnings) == [
        ("subthreads.csv, row 1, column Remark", "IGNORED_CELLS"),
        ("subthreads.csv, row 3, column Path", "REVERSED_PATH"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Path,A dep,C arr\nP1,6:00,7:00\nP1,8:00,9:00\n",
        "train,station,arr,dep\nP1,A,,6:00\nP1,C,7:00,\nP1,A,,8:00\nP1,C,9:00,\n",
    ],
)
def test_two_paths_with_one_id_get_no_leg_between_them(tmp_path, text):
    assert [fault.code for fault in faults(catalogue(tmp_path, text), **DATE)] == ["DUPLICATE_ID"]


SHORT_LEGS = (
    "Train,A,B,B,C,C,D\nP,6:00,6:10,,6:10,,6:30\nQ,7:00,7:10,7:12,7:12,7:30,7:40\nR,8:00,,,,,\n"
)


def test_a_leg_of_no_time_is_merged_and_a_train_without_legs_is_counted(tmp_path):
    folder = catalogue(tmp_path, SHORT_LEGS, trains=TRAINS.replace("C", "D"))
    problem, warnings = read_warned(folder, **DATE)
    assert [ends for ends, _, _ in slots(problem)] == ["AB", "BD", "AC", "CD"]
    assert [warning.code for warning in warnings] == ["TOO_FEW_CALLS", "MERGED_LEG"]
    assert ("1 of 3" in warnings[0].description, ": 2." in warnings[1].description) == (True, True)


def test_a_fixed_train_keeps_its_stands_and_every_section_where_a_leg_takes_no_time(tmp_path):
    assert legs(read_warned(write_line(tmp_path, fixed_trains=SHORT_LEGS))[0])[1:] == [
        ("BC1", "05 06:10", "05 06:10:20"),
        ("CD1", "05 06:10:20", "05 06:30"),
        ("AB1", "05 07:00", "05 07:10"),
        ("BC1", "05 07:12", "05 07:12:20"),
        ("CD1", "05 07:30", "05 07:40"),
    ]


@pytest.mark.parametrize(
    ("subthreads", "trains"),
    [
        ("Trasse;Von;Bis;Abfahrt;Ankunft;Max. Länge", "Zug-Nr.;Start;Ziel;Bereit;Laenge (m)"),
        ("Sillon;De;À;Départ;Arrivee;Longueur max.", "N° train;Origine;Destination;Prêt;Longueur"),
        (
            "Нитка;Откуда;Куда;Отправление;Прибытие;Макс. длина",
            "№ поезда;От;До;Готовность;Длина, м",
        ),
    ],
)
def test_german_french_and_russian_headings_are_known(tmp_path, subthreads, trains):
    tables = {"Züge": trains + "\nT;A;C;5:00;600", "trains": None}
    problem = read(catalogue(tmp_path, subthreads + "\nP;A;C;6:00;7:00;740", **tables), **DATE)
    assert (slots(problem), ids(problem.subthreads)) == ([("AC", "05 06:00", "05 07:00")], ["P"])
    assert (problem.subthreads[0].max_length_metres, problem.trains[0].length_metres) == (740, 600)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Da;A;Parte;Arriva\nA;C;6:00;7:00\n", "subthreads:Da=from, A=to;Parte=dep,Arriva=arr"),
        ("Train,Da,Per,Parte,Arriva\n1,A,C,6:00,7:00\n", "Da=from,Per=to,Parte=dep,Arriva=arr"),
        ("Treno,station,Ar1,Pa1\n1,A,,6:00\n1,C,7:00,\n", "Treno=train,Ar1=arr,Pa1=dep"),
        (
            "juna|asema|laji|aika (UTC)\n1|A|lähtö|6:00\n1|C|tulo|7:00\n",
            "juna=train,asema=station,aika=time,lähtö=departure,tulo=arrival",
        ),
    ],
)
def test_other_headings_are_listed_and_can_be_named(tmp_path, text, columns):
    last = faults(catalogue(tmp_path, text), **DATE)[-1].description
    assert f"The headings found are '{text[:2]}" in last
    assert '--columns "HEADING=' in last
    by_flag = read_warned(tmp_path, columns=columns, **DATE)[0]
    assert slots(by_flag) == [("AC", "05 06:00", "05 07:00")]
    assert (
        read_warned(catalogue(tmp_path, text, settings=f"columns,{columns}"), **DATE)[0] == by_flag
    )


@pytest.mark.parametrize("columns", ["train", "train=Treno", "a=b=c"])
def test_a_mapping_that_cannot_be_meant_is_refused(tmp_path, columns):
    assert places(faults(write(tmp_path), columns=columns)) == [("--columns", "INVALID_SETTING")]


def test_a_unique_name_stands_for_its_station(tmp_path):
    tables = {
        "stations": "id,name\nA,Aachen\nB,Bonn\nC,A\nD,Halt\nE,Halt\n",
        "trains": "id,from,to,ready,via\nT,aachen,C,5:00,Bonn\n",
        "stops": "train,station\nT,BONN\n",
    }
    problem = read(catalogue(tmp_path, "Train,A,Bonn,C\nP,6:00,6:10,6:20\n", **tables), **DATE)
    (train,) = problem.trains
    assert (train.origin, *train.via_stations, train.stops[0].station) == ("A", "B", "B")
    assert [ends for ends, _, _ in slots(problem)] == ["AB", "BC"]
    (tmp_path / "stops.csv").write_text("train,station\nT,Halt\n")
    assert places(faults(tmp_path, **DATE)) == [
        ("stops.csv, row 2, column station", "AMBIGUOUS_STATION")
    ]


def test_the_manuals_three_layouts_are_one_path(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    texts = re.findall(r"One (?:row|column) per \w+[^\n|]*:\n\n```csv\n(.*?)```", manual, re.DOTALL)
    trains = "id,from,to,ready\nT,Aachen,Koblenz,5:00\n"
    first, second, third = (read(catalogue(tmp_path, t, trains=trains), **DATE) for t in texts)
    assert first == second == third
    assert ids(first.subthreads) == ["41001:1", "41001:2"]
