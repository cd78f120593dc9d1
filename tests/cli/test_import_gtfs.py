from tests.cli.running import rows, run
from tests.formats.feeds import FILES, write_feed
from tests.formats.tables import read, utc


def test_an_import_gives_tables_that_take_trains_and_says_what_it_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    feed = write_feed(tmp_path, trips=FILES["trips"] + "r,never,n\n")
    result = run("import-gtfs", feed, "--date", "05.01.2026")
    assert rows(result.stdout)[:3] == [
        "2026-01-05: 2 subthreads from 1 trip, between 3 stations, in Europe/Berlin.",
        "Left out:",
        "trips that do not run on this day: 1",
    ]
    with (tmp_path / "feed-2026-01-05" / "trains.csv").open("a") as trains:
        trains.write("F1,A,C,5:30\n")
    assert utc(read(tmp_path / "feed-2026-01-05").trains[0].ready_time) == "2026-01-05 04:30"


def test_a_bad_date_or_feed_is_bad_input_and_writes_nothing(tmp_path):
    feed = write_feed(tmp_path)
    for source, day in ((feed, "03/04/2026"), (feed, "2030-01-01"), ("none.zip", "2026-01-05")):
        result = run("import-gtfs", source, "--date", day, "--output", tmp_path / "out")
        assert result.exit_code == 2
        assert (day if source is feed else source) in result.stderr
    assert list(tmp_path.iterdir()) == [feed]
