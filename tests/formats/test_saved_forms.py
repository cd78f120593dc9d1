"""A table gives the same problem however it was saved, and nothing is passed over in silence."""

import pytest

from tests.formats.tables import (
    SUBTHREADS,
    TRAINS,
    faults,
    places,
    read,
    read_warned,
    train_with,
    utc,
    write,
)

HEADER, *ROWS = SUBTHREADS.splitlines(keepends=True)
BODY = "".join(ROWS)


@pytest.fixture
def clean(tmp_path):
    return read(write(tmp_path / "clean"))


@pytest.mark.parametrize(
    "saved",
    [
        SUBTHREADS.encode("utf-8-sig"),
        SUBTHREADS.replace(",", "\t").encode("utf-16"),
        SUBTHREADS.encode("utf-16-be"),
        SUBTHREADS.encode("utf-32"),
        SUBTHREADS.replace(",", ";"),
        SUBTHREADS.replace(",", "|"),
        "sep=;\r\n" + SUBTHREADS.replace(",", ";"),
        SUBTHREADS.replace("\n", "\r"),
        SUBTHREADS.replace("\n", "\r\r\n") + "\x1a",
        SUBTHREADS.replace(",", " ,\u00a0 "),
        SUBTHREADS.replace("\n", ",\n") + ",,,,,\n",
        "Catalogue, winter, from 2026\n\n" + SUBTHREADS.replace(",", ";"),
        "\n" + "".join(f",{line}\n" for line in SUBTHREADS.splitlines()),
        "ID,From,To,Departure,ARRIVAL\n" + BODY,
        "Subthread Id,fromStation,To-Station,Departure time (UTC),Arrival_Time\n" + BODY,
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in SUBTHREADS.splitlines()),
        "".join(line.partition(",")[2] + "\n" for line in SUBTHREADS.splitlines()),
        HEADER + ROWS[0] + "\n" + HEADER + ROWS[1],
        HEADER + ",,,hh:mm,hh:mm\n" + BODY,
    ],
)
def test_an_ordinary_file_gives_the_clean_result(tmp_path, clean, saved):
    assert read(write(tmp_path, subthreads=saved)) == clean


@pytest.mark.parametrize("name", ["Subthreads.CSV", "subthreads.tsv", "Plan - Subthreads.csv"])
def test_a_file_is_found_under_its_usual_names(tmp_path, clean, name):
    (write(tmp_path, subthreads=None) / name).write_text(SUBTHREADS)
    (tmp_path / "._trains.csv").write_bytes(b"\0\5\x16")
    assert read(tmp_path) == clean


def with_station(name, encoding):
    return {
        "subthreads": SUBTHREADS.replace(",A,", f",{name},").encode(encoding),
        "trains": TRAINS.replace(",A,", f",{name},").encode(encoding),
    }


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Тверь", "cp1251"),
        ("Б", "cp1251"),
        ("Санкт-Петербург Сортировочный", "cp1251"),
        ("Київ", "cp1251"),
        ("Köln Süd", "cp1252"),
        ("Gare à Bâle", "cp1252"),
        ("Nord – Ost", "cp1252"),
    ],
)
def test_a_code_page_is_recognised_and_named(tmp_path, name, encoding):
    problem, (warning,) = read_warned(write(tmp_path, **with_station(name, encoding)))
    assert problem.trains[0].origin == problem.subthreads[0].from_station == name
    assert encoding in warning.description


def test_the_encoding_flag_settles_the_code_page_and_leaves_unicode_alone(tmp_path):
    tables = with_station("Plzeň", "cp1250") | {"trains": with_station("Plzeň", "utf-8")["trains"]}
    assert read(write(tmp_path, **tables), encoding="cp1250").trains[0].origin == "Plzeň"
    assert places(faults(tmp_path, encoding="hex")) == [("--encoding", "UNKNOWN_ENCODING")]


def test_damaged_utf8_is_not_taken_for_a_code_page(tmp_path):
    damaged = with_station("Тверь", "utf-8")["subthreads"].replace(b"s2", b"s\xff")
    found = faults(write(tmp_path, subthreads=damaged))
    assert places(found) == [("subthreads.csv, row 3", "UNKNOWN_ENCODING")]


def test_composed_and_decomposed_accents_are_one_station(tmp_path):
    tables = with_station("Köln", "utf-8") | {"trains": TRAINS.replace(",A,", ",Ko\u0308ln,")}
    assert read(write(tmp_path, **tables)).trains[0].origin == "Köln"


@pytest.mark.parametrize("name", ["007", "1.10", "1E5", "NA", "'s-Hertogenbosch"])
def test_an_id_stays_as_it_is_written(tmp_path, name):
    assert read(write(tmp_path, **with_station(name, "utf-8"))).trains[0].origin == name


def test_made_ids_avoid_the_given_ones(tmp_path):
    catalogue = SUBTHREADS.replace("s1,", ",").replace("s2,", "s1,")
    assert [s.id for s in read(write(tmp_path, subthreads=catalogue)).subthreads] == ["s1a", "s1"]


def test_a_misspelt_optional_column_is_pointed_out(tmp_path):
    trains = "id,origin,destination,ready,priorty,Remarks\nT1,A,C,2026-01-05 06:00,3,late\n"
    _, (misspelt, other) = read_warned(write(tmp_path, trains=trains))
    assert misspelt.field == "trains.csv, row 1, column priorty"
    assert "priority" in misspelt.description
    assert "'Remarks'" in other.description


def test_a_misspelt_table_or_setting_is_pointed_out(tmp_path):
    _, (table, setting) = read_warned(write(tmp_path, posesions="a,b\n", settings="max_leggs,3\n"))
    assert "possessions" in table.description
    assert "max_legs" in setting.description


@pytest.mark.parametrize(
    "row", ["Total,,,2,2", "# checked, by the yard", "# " + ROWS[0].strip(), "All times are local"]
)
def test_a_remark_is_passed_over_with_a_warning(tmp_path, clean, row):
    problem, warnings = read_warned(write(tmp_path, subthreads=f"{SUBTHREADS}{row}\n"))
    assert problem == clean
    assert places(warnings) == [("subthreads.csv, row 4", "IGNORED_ROW")]


def test_data_above_the_header_is_pointed_out(tmp_path):
    _, warnings = read_warned(write(tmp_path, subthreads=ROWS[0] + HEADER + BODY))
    assert places(warnings) == [("subthreads.csv, row 1", "IGNORED_ROW")]


@pytest.mark.parametrize("name", ["stations", "tracks", "dwell_rules", "possessions"])
def test_an_empty_optional_table_is_pointed_out(tmp_path, clean, name):
    problem, warnings = read_warned(write(tmp_path, **{name: ""}))
    assert problem.trains == clean.trains
    assert places(warnings) == [(f"{name}.csv", "IGNORED_TABLE")]


def test_whole_numbers_that_a_data_frame_saved_with_a_point_name_the_same_track(tmp_path):
    rows = "".join(f"A,B,{track},2026-01-05 01:00,2026-01-05 02:00\n" for track in ("2.0", ""))
    problem = read(write(tmp_path, possessions="a,b,track,start,end\n" + rows))
    assert [possession.track for possession in problem.possessions] == ["2", ""]


def test_a_remark_of_several_lines_is_one_cell(tmp_path, clean):
    trains = train_with("Remarks", "Coal, ore,\nsteel, wood, salt")
    assert read_warned(write(tmp_path, trains=trains))[0] == clean


def test_a_heading_takes_its_other_meaning_when_the_usual_one_is_given(tmp_path):
    stations = "Station,Code\nAachen,A\nBonn,B\nCelle,C\n"
    possessions = "Station A,Station B,From,To\nA,B,6:00,7:00\n"
    problem = read(write(tmp_path, stations=stations, possessions=possessions), date="2026-01-05")
    assert problem.network.stations[0].name == "Aachen"
    assert utc(problem.possessions[0].end_time) == "2026-01-05 07:00"


def test_stations_that_look_alike_are_pointed_out(tmp_path):
    catalogue = SUBTHREADS.replace("A,B", "A,007").replace("B,C", "7,C")
    _, (warning,) = read_warned(write(tmp_path, subthreads=catalogue))
    assert "'007' and '7'" in warning.description
