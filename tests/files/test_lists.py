"""ISF bulletins, and lists of events and stations."""

import numpy as np
import pyarrow as pa
import pytest

from rayfan._formats import decoding, lists, lookups, open_table
from rayfan._formats.errors import UnreadableFile

ORIGINS = "   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth   Err"
PICKS = "Sta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow   SRes Def"


def origin(time, lat, depth, name):
    return f"{time:<36}{lat:8.4f} {20:9.4f}{'':17}{depth:5.1f}f{'':41}AGENCY    {name}"


def pick(station, phase, clock):
    return f"{station:<5} {30:6.2f} {90:5.1f} {phase:<8} {clock:<12} {-1.5:5.1f}{'':27}T__"


BULLETIN = [
    *["DATA_TYPE BULLETIN IMS1.0:short", "Invented", "Event 007 Midnight", ORIGINS],
    *[origin("2010/12/31 23:58:00.50", 1, 10, "a"), " (#PRIME)"],
    *[origin("2010/12/31 23:58:09.00", 2, 20, "b"), "", "Magnitude  Err", "mb     3.3", PICKS],
    *[pick("NA", "P", "23:59:00.75"), " (a comment)", pick("EVENT", "S", "00:03:00")],
    *[pick("NA", "AMB", ""), "", "Event 8 No prime", ORIGINS],
    *[origin("2011/01/01 10:00:00.00", 3, 30, "c"), origin("2011/01/01 10:00:01.00", 4, 40, "d")],
    *[origin("2011/01/01 10:00:05.00", 5, 50, "e"), " (#CENTROID)"],
    *[PICKS, pick("NA", "Pn", "10:01:00"), "", PICKS, " (#OrigID c)", pick("NA", "Sn", "10:02:00")],
    *[PICKS, " (#OrigID z)", pick("NA", "Pg", "10:02:00"), "STOP", "The agency's address"],
]


def saved(tmp_path, *lines, name="file"):
    (tmp_path / name).write_text("\n".join(lines) + "\n")
    return tmp_path / name


def gathered(blocks):
    blocks = list(blocks)
    faults = [block.faults.get(row) for block in blocks for row in range(len(block.table))]
    return pa.concat_tables(block.table for block in blocks).to_pydict() | {"fault": faults}


@pytest.mark.parametrize("piece_bytes", [150, 1 << 20])
def test_each_pick_gets_its_origin(tmp_path, monkeypatch, piece_bytes):
    monkeypatch.setattr(decoding, "PIECE_BYTES", piece_bytes)
    notes = []
    with open_table(saved(tmp_path, *BULLETIN), notify=notes.append) as source:
        picks = gathered(source.blocks)
    assert picks["event_id"] == ["007"] * 3 + ["8"] * 3
    assert picks["station"][:2] == ["NA", "EVENT"]
    assert picks["depth_km"] == ["10.0"] * 3 + ["40.0", "30.0", ""]
    assert picks["observed_time_s"] == [60.25, 299.5, None, 59, 120, None]
    assert picks["agency_residual_s"] == [-1.5] * 6
    assert picks["fault"] == [None] * 5 + ["event '8' has no origin 'z'"]
    assert notes == []


def test_a_bulletin_without_its_end_is_doubted(tmp_path):
    notes = []
    with open_table(saved(tmp_path, *BULLETIN[:12]), notify=notes.append) as source:
        assert gathered(source.blocks)["phase"] == ["P"]
    assert "cut off" in notes[0]


def test_isf2_carries_its_stations(tmp_path):
    header = f"{PICKS:<168}Lat       Lon     Elev    Depth"
    line = f"{pick('NA', 'P', '23:59:00'):<166}-12.5000 -170.2500 -4100.0    0.0"
    with open_table(saved(tmp_path, *BULLETIN[:6], header, line)) as source:
        picks = gathered(source.blocks)
    place = picks["station_lat"] + picks["station_lon"] + picks["station_elevation_m"]
    assert place == ["-12.5000", "-170.2500", "-4100.0"]


def test_isf_agrees_with_obspy(shared):
    import obspy

    path = shared / "data/bulletins/19670130012028.isf"
    (event,) = obspy.read_events(path)
    with open_table(path) as source:
        picks = gathered(source.blocks)
    assert picks["station"] == [each.waveform_id.station_code for each in event.picks]
    assert picks["phase"] == [each.phase_hint or "" for each in event.picks]
    start = event.preferred_origin().time
    assert picks["observed_time_s"] == pytest.approx([each.time - start for each in event.picks])


STATIONS = [
    "#Network | Station | Latitude | Longitude | Elevation | SiteName | StartTime | EndTime",
    "AA|MOVED|10|0|100|Old, low site|2000-01-01T00:00:00|2005-01-01T00:00:00",
    "AA|MOVED|20|0|200|New site|2005-01-01T00:00:01|",
    "AA|TWIN|30|0|0||2000-01-01T00:00:00|",
    "BB|TWIN|40|0|0||2000-01-01T00:00:00|",
    "BB|LATE|50|0|0||2020-01-01T00:00:00|",
    "BB|BAD|north|0|0||2000-01-01T00:00:00|",
]


def test_picks_find_their_station_at_their_time(tmp_path):
    stations = lists.read_list("station", saved(tmp_path, *STATIONS, name="stations"))
    rows = ["MOVED,2003-01-01", "MOVED,2010-01-01", "MOVED,", "TWIN,", "GONE,", "BAD,"]
    with open_table(saved(tmp_path, "sta,origin_time", *rows)) as source:
        picks = gathered(lookups.with_list(source.blocks, stations))
    assert picks["station_lat"] == [10, 20, 20, None, None, None]
    assert picks["fault"][2:] == [
        None,
        "station 'TWIN' is at two places in the station list",
        "station 'GONE' is not in the station list",
        "in stations, Latitude: 'north' is not a number",
    ]
    with open_table(saved(tmp_path, "net,sta", "BB,TWIN")) as source:
        assert gathered(lookups.with_list(source.blocks, stations))["station_lat"] == [40]


def test_all_pairs_in_range(tmp_path, monkeypatch):
    monkeypatch.setattr(lookups, "BLOCK_ROWS", 3)
    stations = lists.read_list("station", saved(tmp_path, *STATIONS, name="stations"))
    rows = ["2003-01-01T00:00:00Z,0,0,5,old", "2021-01-01T00:00:00Z,0,0,5,new"]
    events = lists.read_list("event", saved(tmp_path, "time,latitude,longitude,depth,id", *rows))

    def pairs(*options):
        found = gathered(lookups.all_pairs(events, stations, lambda a, _, b, __: b - a, *options))
        return list(zip(found["event_id"], found["station_lat"], strict=True))

    old, new = ([(name, lat) for lat in (30, 40, 50, None)] for name in ("old", "new"))
    assert pairs((15, 180)) == [*old, ("new", 20), *new]
    assert pairs((45, 180), True) == [("old", None), ("new", 50), ("new", None)]


def test_a_station_at_two_places_is_not_paired_from_one_of_them(tmp_path):
    twins = (line.split("|", 1)[1] for line in STATIONS if "TWIN" in line or "#" in line)
    stations = lists.read_list("station", saved(tmp_path, *twins, name="stations"))
    events = lists.read_list("event", saved(tmp_path, "lat,lon,depth", "0,0,5"))
    pairs = gathered(lookups.all_pairs(events, stations, lambda lat, *_: lat))
    assert pairs["fault"] == ["station 'TWIN' is at two places in the station list"]


@pytest.mark.parametrize("delimiter", [", ", ";", "\t"])
def test_the_registry_has_no_header(tmp_path, delimiter):
    rows = ["STA, STA, 1.5, -2.5, 3.0", "NA, AB-WV, 4.5, 5.5, 0"]
    table = lists.read_list(
        "station", saved(tmp_path, *(row.replace(", ", delimiter) for row in rows))
    ).table
    assert table["station"].to_pylist() == ["STA", "NA"]
    assert table["station_lon"].to_pylist() == [-2.5, 5.5]


def test_a_list_in_metres_is_refused_by_name(tmp_path):
    rows = [f"1,2,{depth}" for depth in (10000, 33000, 5000)]
    with pytest.raises(UnreadableFile, match=r"quakes.*like metres"):
        lists.read_list("event", saved(tmp_path, "lat,lon,depth", *rows, name="quakes"))


@pytest.mark.parametrize(
    ("events", "event_count", "stations", "station_count"),
    [
        ("comcat_201604.csv", 99, "station_level_fdsn.txt", 3),
        ("fdsn_events.txt", 2, "AU_fdsn_channel.txt", 162),
        ("my_midatlantic.qml", 1, "my_stations.staml", 4),
        ("my_midatlantic.qml", 1, "isc_stalist_iscloc226", 21455),
    ],
)
def test_real_lists(shared, events, event_count, stations, station_count):
    folder = shared / "data/bulletins"
    listed = (
        lists.read_list("event", folder / events),
        lists.read_list("station", folder / stations),
    )
    pairs = gathered(lookups.all_pairs(*listed, lambda lat, *_: np.zeros_like(lat)))
    assert len(pairs["station"]) == event_count * station_count
    assert 0 < max(pairs["depth_km"]) < 700
    assert set(pairs["fault"]) == {None}
