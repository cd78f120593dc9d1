"""The report in a real browser."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from railthread.v1.problem_pb2 import Network, Possession, Problem, Station
from railthread.v1.timetable_pb2 import STATUS_INFEASIBLE, Timetable, UnscheduledTrain
from tests.problems import START, at, subthread, train
from tests.report import plans


@pytest.fixture(scope="module")
def junction_page(open_report):
    return open_report(*plans.junction())


@pytest.fixture
def junction(junction_page):
    junction_page.page.select_option("#pick-corridor", label="Aach – Calw")
    return junction_page


@pytest.fixture(scope="module")
def replan_page(open_report):
    return open_report(*plans.replan())


@pytest.fixture
def replan(replan_page):
    replan_page.page.select_option("#pick-corridor", label="Aach – Calw")
    return replan_page


def test_a_corridor_shows_used_and_free_subthreads_and_dwell(junction):
    assert junction.stations() == ["Aach", "Brück", "Calw"]
    assert junction.lines("train runs") == [
        ("Aach", 70, "Brück", 90),
        ("Aach", 120, "Brück", 140),
        ("Brück", 105, "Calw", 135),
        ("Brück", 170, "Aach", 190),
        ("Calw", 140, "Brück", 170),
    ]
    assert junction.lines("free") == [("Brück", 200, "Calw", 230)]
    assert junction.lines("train dwells") == [
        ("Brück", 90, "Brück", 105),
        ("Brück", 140, "Brück", 150),
    ]
    assert sorted(junction.texts("#graph .annotation-text")) == ["T1", "T2", "T3"]


def test_colour_tells_how_long_a_train_waits(junction):
    legend = junction.legend()
    assert list(legend) == ["up to 5 min", "up to 10 min", "over 20 min", "no run"]
    waiting = {"T1": "over 20 min", "T2": "up to 5 min", "T3": "up to 10 min"}
    for train_id, band in waiting.items():
        junction.pick_train(train_id)
        assert set(junction.colours("picked runs")) == {legend[band]}


def test_picking_a_train_of_the_other_direction_does_not_turn_the_graph_over(junction):
    junction.pick_train("T2")
    assert junction.stations() == ["Aach", "Brück", "Calw"]


def test_picking_a_train_draws_its_route_and_times(junction):
    junction.pick_train("t3")

    assert junction.stations() == ["Aach", "Brück", "Daun"]
    assert junction.lines("picked runs") == [
        ("Aach", 120, "Brück", 140),
        ("Brück", 150, "Daun", 160),
    ]
    assert junction.lines("picked dwells") == [("Brück", 140, "Brück", 150)]
    assert junction.text("#details tbody") == "Aach 02:00 Brück 02:20 02:30 Daun 02:40"


def test_an_unscheduled_train_shows_its_window_and_who_is_in_its_way(junction):
    assert "Capacity T1 holds its only route." in junction.text("#unscheduled tbody")
    junction.press("#unscheduled", "T10")

    assert junction.lines("wait") == [("Aach", 65, "Aach", 85)]
    assert junction.lines("blocking runs") == [
        ("Aach", 70, "Brück", 90),
        ("Brück", 105, "Calw", 135),
    ]
    assert junction.lines("picked runs") == []


def test_a_corridor_can_be_typed(junction):
    junction.pick_corridor("daun", "C")
    assert junction.stations() == ["Daun", "Brück", "Calw"]


@pytest.mark.parametrize(
    ("last", "complaint"),
    [("Ems", "No line leads Aach → Ems"), ("Zug", "“Zug” does not name one station")],
)
def test_an_impossible_corridor_is_explained_and_the_graph_stays(junction, last, complaint):
    junction.type("#pick-to", last)
    assert complaint in junction.text("#pick-message")
    assert junction.stations() == ["Aach", "Brück", "Calw"]


def test_hover_works_along_a_line_and_gives_the_limits(junction):
    leg = junction.point_at(80, "Aach", "Brück")
    assert leg.startswith("T1 · Aach → Calw Leaves Aach, Mon 5 Jan 01:10")
    assert leg.endswith("Subthread ab1 Track 1 Takes up to 740 m, 1,600 t Train 600 m")
    assert junction.point_at(98, "Brück").endswith("01:30 – 01:45 Standing room 2 trains")
    assert junction.point_at(215, "Brück", "Calw").startswith("Free subthread")
    assert junction.point_at(215, "Aach", "Brück") is None


def test_clicking_a_line_picks_its_train_and_keeps_the_view(junction):
    before = junction.times()
    junction.point_at(155, "Brück", "Calw")
    junction.click()

    expect(junction.page.locator("#pick-train")).to_have_value("T2")
    assert junction.lines("picked runs")[1] == ("Calw", 140, "Brück", 170)
    assert junction.times() == before


def test_dragging_zooms_to_finer_times_and_show_all_goes_back(junction):
    whole = junction.times()
    junction.point_at(99.5, "Brück", "Calw")
    junction.page.mouse.down()
    junction.page.mouse.move(*junction.pixel(110.5, "Brück", "Calw"), steps=3)
    junction.page.mouse.up()

    expect(junction.page.locator("#graph .xtick")).to_contain_text(["01:40", "01:41", "01:50"])
    junction.press("#graph-tools", "Show all")
    assert junction.times() == whole


def test_the_graph_can_be_saved_as_an_image(junction):
    with junction.page.expect_download() as saving:
        junction.press("#graph-tools", "Save image")
    assert saving.value.path().read_bytes().startswith(b"\x89PNG")


def test_the_summary_gives_the_gap_and_the_three_parts_of_the_cost(junction):
    assert "3 of 4 1 unscheduled · at most 4 possible" in junction.text("#summary-trains")
    assert junction.text("#summary-cost").endswith(
        "185 weighted minutes Running 130 2 h 10 min × 1 Dwell 50 25 min × 2 "
        "Origin wait 5 10 min × 0.5"
    )
    assert junction.text("#summary-quality").endswith(
        "20 % Valid, not proved optimal Lower bound 148 · The search reached its time limit."
    )


def test_waiting_follows_the_trains_scheduled_and_leads_to_the_longest(junction):
    assert junction.texts("#summary h4") == ["Trains scheduled", "Waiting", "Cost", "Cost gap"]
    assert junction.text("#summary-waiting").endswith(
        "12 min a train Longest 25 min: T1 35 min in all · 1 train with none"
    )
    junction.press("#summary-waiting", "T1")
    expect(junction.page.locator("#pick-train")).to_have_value("T1")


def test_the_table_is_searched_by_any_station_on_the_way_and_sorted(junction):
    junction.page.fill("#trains input", "BRUCK calw")
    assert junction.first_column("#trains") == ["T1", "T2"]
    junction.page.fill("#trains input", "")
    junction.press("#trains", "Cost")
    assert junction.first_column("#trains") == ["T2", "T3", "T1", "T10"]
    junction.press("#trains", "Cost")
    assert junction.first_column("#trains") == ["T1", "T2", "T3", "T10"]


def test_the_network_shows_loads_and_leads_to_the_graph(junction):
    [busiest] = junction.edge_middles("load 3")
    assert junction.hover(*busiest).startswith("Aach – Brück Load 3 trains, 100 % of 3 subthreads")
    [branch] = junction.edge_middles("load 1")
    junction.hover(*branch)
    junction.click()
    expect(junction.page.locator("#graph-title")).to_have_text("Aach – Daun")


def test_possessions_are_blocks_on_the_graph_and_marks_on_the_network(replan):
    assert replan.block("#graph .shapelayer path") == ("Brück", 100, "Calw", 138)
    assert "Closes all tracks When Mon 5 Jan 01:40 – 02:18" in replan.point_at(105, "Brück", "Calw")
    assert replan.lines("closed") == [("Brück", 105, "Calw", 135)]
    assert replan.lines("free") == []
    [branch] = replan.edge_middles("load unused")
    assert replan.hover(*branch).endswith("Possession Mon 5 Jan 02:10 – 05:00, all tracks")
    assert len(replan.page.evaluate("network.data.find(t => t.name == 'possessions').x")) == 2


def test_a_stranded_train_keeps_its_begun_legs(replan):
    assert "Stranded at Brück after 1 leg" in replan.text("#unscheduled tbody tr >> nth=0")
    replan.pick_train("T3")
    assert replan.stations() == ["Aach", "Brück", "Daun"]
    assert replan.lines("picked runs") == [("Aach", 120, "Brück", 140)]
    assert "Stranded at Brück Since Mon 5 Jan 02:20" in replan.point_at(140, "Brück")


def test_a_replan_ghosts_old_paths_and_filters_the_changed(replan):
    assert replan.lines("previous") == [
        ("Aach", 70, "Brück", 90),
        ("Aach", 120, "Brück", 140),
        ("Brück", 90, "Brück", 105),
        ("Brück", 105, "Calw", 135),
        ("Brück", 140, "Brück", 150),
    ]
    replan.press("#trains", "Changed 2")
    assert replan.first_column("#trains") == ["T1", "T3"]
    assert "Retimed arrives 1 h 35 min later" in replan.text("#trains tbody")
    assert "2 since the earlier timetable 1 retimed · 1 stranded" in replan.text("#summary-changes")


def test_a_replan_is_coloured_by_delay(replan):
    legend = replan.legend()
    assert list(legend) == ["as before", "over 1 h later", "added or no run"]
    replan.pick_train("T1")
    assert set(replan.colours("picked runs")) == {legend["over 1 h later"]}


def test_times_follow_the_problems_zone_over_midnight_and_both_clock_changes(open_report):
    def night(name, month, day):
        start = (datetime(2026, month, day, 21, 30, tzinfo=UTC) - START).total_seconds() / 60
        legs = [("AB", 0, 180), ("BC", 240, 300.5)]
        return [subthread(name + e, e, start + a, start + b) for e, a, b in legs], start

    (spring, spring_start), (autumn, autumn_start) = night("s", 3, 28), night("a", 10, 24)
    problem = Problem(
        time_zone="Europe/Berlin",
        subthreads=spring + autumn,
        trains=[train("spring", "AC", spring_start), train("autumn", "AC", autumn_start)],
    )
    runs = {"spring": "sAB sBC", "autumn": "aAB aBC"}
    report = open_report(problem, plans.timetable(problem, runs))

    report.pick_train("spring")
    assert report.text("#details tbody") == "A 22:30 B Sun 29 Mar 01:30 03:30 C 04:30:30"
    assert report.times()[:7] == ["22:00", "23:00", "00:00", "01:00", "03:00", "04:00", "05:00"]
    assert "00:00Sun 29 Mar" in report.texts("#graph .xtick")
    assert "Dwell 1 h 00 min" in report.text("#details")

    report.pick_train("autumn")
    assert report.text("#details tbody") == "A 23:30 B Sun 25 Oct 02:30 CEST 02:30 CET C 03:30:30"
    assert report.times()[2:6] == ["01:00", "02:00 CEST", "02:00 CET", "03:00"]
    assert "Clock change CEST → CET" in report.texts("#graph .annotation-text")


def test_names_stay_text(open_report):
    names = ["</script><!--<script>", "<b>x</b><br>&amp;", "%{x} $a^2$ ${data}", "__proto__"]
    train_id, note = "<i>%{y}</i>&lt;", "<img src=x onerror=alert(1)>"
    problem = Problem(
        network=Network(stations=[Station(id=name) for name in names]),
        subthreads=[
            subthread(f"{note}{n}", names[n : n + 2], 60 + 20 * n, 80 + 20 * n, track=note)
            for n in range(3)
        ],
        trains=[train(id, (names[0], names[3]), ready=60) for id in (train_id, "constructor")],
        possessions=[
            Possession(
                station_a=names[0],
                station_b=names[1],
                track=note,
                start_time=at(90),
                end_time=at(99),
            )
        ],
    )
    timetable = Timetable(unscheduled=[UnscheduledTrain(train_id="constructor", explanation=note)])
    timetable.runs.add(train_id=train_id, legs=problem.subthreads)
    report = open_report(problem, timetable)
    report.pick_train(train_id)

    assert report.stations() == names
    assert report.texts("#graph .annotation-text") == [train_id]
    tooltip = report.point_at(90, *names[1:3])
    assert all(text in tooltip for text in (train_id, note, *names))
    assert report.first_column("#details") == names
    assert report.first_column("#trains") == [train_id, "constructor"]
    assert note in report.text("#unscheduled")
    assert note in report.text("#network-lists")
    report.show_network()
    assert sorted(report.texts("#network .annotation-text")) == sorted(names)
    assert report.page.locator("main img, main script, #tooltip img").count() == 0


def test_an_empty_problem_says_so(open_report):
    report = open_report(Problem(), Timetable())
    assert report.text("#graph") == "There are no subthreads to draw."
    assert report.text("#network") == "There are no stations to draw."
    assert report.text("#trains") == "Trains The problem has no trains."
    assert "NaN" not in report.text("main")


def test_a_timetable_without_runs_shows_the_catalogue_and_pages_or_prints_reasons(open_report):
    problem, _ = plans.junction()
    problem.trains.extend(train(f"X{number}", "AE", ready=60) for number in range(14))
    unscheduled = [UnscheduledTrain(train_id=train.id) for train in problem.trains]
    report = open_report(problem, Timetable(status=STATUS_INFEASIBLE, unscheduled=unscheduled))

    assert "The trains cannot all run" in report.text("#summary-quality")
    assert len(report.lines("free")) == 6
    assert report.lines("train runs") == []
    report.press("#unscheduled", "Next")
    assert report.first_column("#unscheduled") == ["X11", "X12", "X13"]
    report.press("#unscheduled", "X13")
    assert report.stations() == ["Aach", "Ems"]

    report.page.evaluate(
        """addEventListener("beforeprint", () => {
            window.printed = [...document.querySelectorAll("#trains tbody, #unscheduled tbody")]
                .map((body) => body.rows.length);
        })"""
    )
    report.page.pdf()
    assert report.page.evaluate("printed") == [18, 18]
    assert report.first_column("#unscheduled") == ["X11", "X12", "X13"]


def test_a_phone_gets_whole_words_and_no_sideways_scrolling(open_report):
    problem, timetable = plans.junction()
    problem.network.stations[0].name = "Hallsbergs rangerbangård Norrköpingsgodsbangård"
    problem.trains[0].id = timetable.runs[0].train_id = "Gueterzug4711Maschen"
    report = open_report(problem, timetable)
    report.page.set_viewport_size({"width": 360, "height": 740})
    report.page.wait_for_function("() => document.documentElement.scrollWidth <= 360")

    assert report.broken_words() == []
    report.pick_train("Gueterzug")
    assert report.broken_words() == []
