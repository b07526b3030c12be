"""A real server process against the library."""

import gzip
import io

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest

from wire_tables import (
    MEDIA_TYPES,
    arguments,
    assert_same,
    decode,
    encode,
    post,
    random_pairs,
    random_times,
)

PAIR = {"event_lat": 38.3, "event_lon": 142.4, "station_lat": 48.3, "station_lon": 8.3}


def test_get_gives_the_published_time(http):
    reply = http.get("/v1/times?phase=P&depth_km=10&distance_deg=35").json()
    (arrival,) = reply["arrivals"]
    assert (reply["model"], arrival["phase"], arrival["method"]) == ("ak135", "P", "table")
    assert arrival["time_s"] == pytest.approx(412.51, abs=0.01)  # TauP's


@pytest.mark.parametrize(
    "query",
    [
        {"phase": "P,S", "depth_km": 100, "distance_deg": 20, "arrivals": "all"},
        {"phase": "P", "depth_km": 100, "distance_deg": 40, "method": "trace"},
        {"phase": "P", "depth_km": 100, "distance_deg": 40, "receiver_depth_km": 30},
        {"phase": "Pn", "depth_km": 10, "distance_deg": 3, "naming": "iaspei"},
    ],
)
def test_get_equals_the_library_the_first_time_and_later(http, earth, query):
    first, later = (http.get("/v1/times", params=query) for _ in range(2))
    assert first.content == later.content
    assert_same(decode(first), earth.times(**query | {"depth_km": [query["depth_km"]]}))


def test_a_known_question_that_now_needs_tracing_is_traced(http):
    methods = [
        http.get(f"/v1/times?phase=P&depth_km={depth}&distance_deg=60").json()["arrivals"][0][
            "method"
        ]
        for depth in (10, 10, 1500)
    ]
    assert methods == ["table", "table", "trace"]


def test_one_query_and_a_list_have_the_same_records(http):
    url = "/v1/times?phase=P&depth_km=10&distance_deg="
    one, several = (http.get(url + distances).json()["arrivals"] for distances in ("150", "150,40"))
    assert one == several[:1]
    assert [each["status"] for each in several] == ["no_arrival", "ok"]
    assert several[0]["time_s"] is None


@pytest.mark.parametrize(
    ("text", "corrections"), [("", ()), ("none", ()), ("elevation", ("elevation",))]
)
def test_get_pairs_with_corrections(http, earth, text, corrections):
    query = {"phase": "P", **PAIR, "station_elevation_m": 700}
    reply = http.get("/v1/pairs", params=query | {"depth_km": 29, "corrections": text})
    assert_same(decode(reply), earth.pairs(**query, depth_km=[29], corrections=corrections))


@pytest.mark.parametrize("form", MEDIA_TYPES)
@pytest.mark.parametrize("arrivals", ["first", "all"])
@pytest.mark.parametrize(
    ("kind", "table"), [("times", random_times(300)), ("pairs", random_pairs(300))]
)
def test_post_equals_the_library(http, earth, kind, table, form, arrivals):
    labels = pa.array([f"ev{row}" for row in range(len(table))])
    reply = post(http, f"/v1/{kind}", table.append_column("id", labels), form, arrivals=arrivals)
    assert reply.headers["content-type"].startswith(MEDIA_TYPES[form])
    expected = getattr(earth, kind)(**arguments(table), arrivals=arrivals)
    assert_same(decode(reply), expected)
    assert decode(reply)["id"].to_pylist() == [f"ev{row}" for row in expected["row"]]
    if "json" in MEDIA_TYPES[form]:
        assert set(reply.json()) == {"model", "columns" if form == "columns" else "arrivals"}


@pytest.mark.parametrize("format", ["arrow", "parquet", "csv", "json"])
def test_rows_keep_their_numbers_across_pieces_and_batches(http, earth, format):
    table = random_times(70_000)
    fields = ["row", "time_s", "status"]
    reply = post(http, "/v1/times", table, arrivals="all", fields=",".join(fields), format=format)
    assert_same(decode(reply), earth.times(**arguments(table), arrivals="all", fields=fields))


def test_pairs_take_a_receiver_depth(http, earth):
    table = random_pairs(5).append_column("receiver_depth_km", pa.array([3.0] * 5))
    assert_same(decode(post(http, "/v1/pairs", table)), earth.pairs(**arguments(table)))


def test_constant_columns_stand_in_the_query_string_or_the_body(http, earth):
    expected = earth.times("S", 33, [30, 60])
    in_query = http.post("/v1/times?phase=S&depth_km=33", json={"distance_deg": [30, 60]})
    in_body = http.post("/v1/times", json={"phase": "S", "depth_km": 33, "distance_deg": [30, 60]})
    assert_same(decode(in_query), expected)
    assert in_body.content == in_query.content


def test_options_in_a_json_object_are_obeyed(http):
    body = {"phase": "P", "depth_km": 10, "distance_deg": [35], "model": "iasp91"}
    reply = http.post("/v1/times", json=body | {"fields": ["time_s"]}).json()
    assert reply["model"] == "iasp91"
    assert reply["columns"]["time_s"] == [pytest.approx(412.43, abs=0.01)]
    assert "takeoff_deg" not in reply["columns"]


@pytest.mark.parametrize(
    ("accept", "format", "expected"),
    [
        ("*/*", None, "text/csv"),
        ("text/html,*/*;q=0.8", None, "text/csv"),
        ("application/json, */*", None, "application/json"),
        (f"text/csv;q=0.2, {MEDIA_TYPES['arrow']};q=0.9", None, MEDIA_TYPES["arrow"]),
        ("application/json", "parquet", MEDIA_TYPES["parquet"]),
    ],
)
def test_the_format_of_the_reply(http, accept, format, expected):
    reply = http.post(
        "/v1/times",
        params={"format": format} if format else {},
        content=encode(random_times(3), "csv"),
        headers={"content-type": "text/csv", "accept": accept},
    )
    assert reply.headers["content-type"].startswith(expected)
    assert len(decode(reply)) == 3


@pytest.mark.parametrize("form", MEDIA_TYPES)
def test_a_body_is_known_by_its_content_and_may_be_compressed_or_chunked(http, form):
    table = random_times(50)
    body, expected = encode(table, form), post(http, "/v1/times", table, form).content
    as_curl = {"content-type": "application/x-www-form-urlencoded"}
    assert http.post("/v1/times", content=body, headers=as_curl).content == expected
    assert http.post("/v1/times", content=iter([body[:9], body[9:]])).content == expected
    zipped = http.post(
        "/v1/times", content=gzip.compress(body), headers={"content-encoding": "gzip"}
    )
    assert zipped.content == expected


def test_a_body_is_read_from_a_client_that_offers_http_2_as_javas_does(http):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAEA"}
    body = 'note,phase,depth_km,distance_deg\r\n"a\r\nUpgrade: h2c\r\n",P,10,40\r\n'
    for _ in range(2):  # on one connection
        reply = http.post("/v1/times", content=body, headers=offer)
        assert reply.status_code == 200
        assert "Upgrade: h2c" in reply.text


def test_arrow_files_and_narrow_types_are_read(http, earth):
    table = pa.table(
        {"depth_km": pa.array([10, 20], pa.int16()), "distance_deg": np.float32([40, 50])}
    )
    sink = io.BytesIO()
    pyarrow.feather.write_feather(table, sink)
    reply = http.post("/v1/times?phase=P", content=sink.getvalue())
    assert_same(decode(reply), earth.times("P", [10, 20], [40, 50]))


@pytest.mark.parametrize(
    ("keep", "kept"), [("other", {"sta"}), ("all", {"sta", "evdp", "gcarc"}), ("none", set())]
)
def test_which_columns_come_back(http, keep, kept):
    reply = http.post(
        f"/v1/times?phase=P&keep={keep}&format=json", content="sta,evdp,gcarc\nNA,10,40\n"
    )
    columns = reply.json()["columns"]
    users = {"sta": ["NA"], "evdp": [10], "gcarc": [40]}
    assert {name: columns[name] for name in users if name in columns} == {n: users[n] for n in kept}


def test_a_csv_comes_back_whole_and_a_pick_with_no_ray_keeps_its_phase(http):
    body = "station,phase,depth_km,distance_deg\n北京,P,10,150\n".encode("gbk")
    reply = http.post("/v1/times", content=body, headers={"content-type": "text/csv; charset=GBK"})
    assert reply.text.splitlines()[1].startswith("北京,P,10,150,")
    assert reply.headers["rayfan-status"] == "no_arrival=1"


@pytest.mark.parametrize("form", MEDIA_TYPES)
@pytest.mark.parametrize("arrivals", ["first", "all"])
def test_no_rows_are_answered_with_no_rows(http, form, arrivals):
    assert len(decode(post(http, "/v1/pairs", random_pairs(0), form, arrivals=arrivals))) == 0


def test_a_real_bulletin(http, shared):
    picks = (shared / "data/bulletins/isc_picks.csv").read_bytes()
    reply = http.post(
        "/v1/pairs?naming=iaspei", content=picks, headers={"content-type": "text/csv"}
    )
    answers = decode(reply).to_pandas()
    assert len(answers) == picks.count(b"\n") - 1
    assert (answers.status == "ok").mean() > 0.98
    direct = answers[answers.phase == "P"].dropna(subset="agency_residual_s")
    assert ((direct.residual_s - direct.agency_residual_s).abs() < 0.15).mean() > 0.97


def test_models(http, tables_folder):
    listing = http.get("/v1/models").json()
    assert [model["name"] for model in listing["models"]] == ["ak135", "iasp91"]
    assert listing["limits"]["max_rows"] >= 1_000_000
    ak135 = http.get("/v1/models/AK135")
    assert ak135.json()["core_km"] == 2891.5
    assert "PcP" in ak135.json()["tabled_phases"]
    assert str(tables_folder) not in ak135.text


def test_a_phase_with_no_table_is_traced_and_nothing_is_written(http, tables_folder):
    before = sorted(tables_folder.rglob("*"))
    (arrival,) = http.get("/v1/times?phase=ScSScSScS&depth_km=7&distance_deg=60").json()["arrivals"]
    assert (arrival["status"], arrival["method"]) == ("ok", "trace")
    assert sorted(tables_folder.rglob("*")) == before
