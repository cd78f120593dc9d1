"""A small GTFS feed for tests."""

import zipfile

CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
FILES = {
    "agency": "agency_name,agency_timezone\nRail,Europe/Berlin\n",
    "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Köln,50.9,6.9\nB,Bonn,50.7,7.1\nC,Ulm,48,9\n",
    "routes": "route_id,route_type\nr,2\n",
    "trips": "route_id,service_id,trip_id\nr,daily,t\n",
    "calendar": WEEK + "daily,1,1,1,1,1,1,1,20260101,20261231\n",
    "stop_times": CALLS + "t,6:00:00,6:00:00,A,1\nt,6:30:00,6:35:00,B,2\nt,7:00:00,7:00:00,C,3\n",
}


def write_feed(folder, inside="", encoding="utf-8", **changes):
    """Zips FILES, with other texts for some of them, or None to leave one out."""
    with zipfile.ZipFile(folder / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (FILES | changes).items():
            if text is not None:
                archive.writestr(f"{inside}{name}.txt", text.encode(encoding))
                archive.writestr(f"__MACOSX/{inside}._{name}.txt", b"\0\5\x16")
    return folder / "feed.zip"
