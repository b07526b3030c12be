"""Bad input is refused by row, column and cause."""

import gzip
import json

import numpy as np
import pyarrow as pa
import pytest

from wire_tables import MEDIA_TYPES, decode, encode, post, problem, random_pairs, random_times

GOOD = {"phase": "P", "depth_km": "10", "distance_deg": "40"}
JSON = {"content-type": "application/json"}


def with_cell(table, row, column, value):
    values = table[column].to_pylist()
    values[row] = value
    return table.set_column(table.column_names.index(column), column, pa.array(values))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("depth_km", "deep"),
        ("depth_km", "7000"),
        ("distance_deg", "nan"),
        ("distance_deg", "inf"),
        ("distance_deg", ""),
        ("phase", "ScScS"),
        ("phase", ""),
        ("phase", None),
        ("arrivals", "some"),
        ("arrival", "all"),
        ("fields", "time"),
        ("format", "xml"),
    ],
)
def test_a_bad_parameter_is_named(http, name, value):
    query = {key: text for key, text in (GOOD | {name: value}).items() if text is not None}
    assert name in problem(http.get("/v1/times", params=query), 422)["detail"]


@pytest.mark.parametrize("form", MEDIA_TYPES)
@pytest.mark.parametrize(
    ("row", "column", "value"),
    [
        (7, "depth_km", 9000.0),
        (0, "depth_km", None),
        (3, "distance_deg", np.nan),
        (5, "phase", "Q"),
    ],
)
def test_a_bad_cell_is_named_or_flagged(http, form, row, column, value):
    table = with_cell(random_times(9), row, column, value)
    refusal = problem(post(http, "/v1/times", table, form), 422)
    assert (refusal["row"], refusal["column"]) == (row, column)
    assert refusal["cause"] in refusal["detail"]
    flagged = decode(post(http, "/v1/times", table, form, on_invalid="flag")).to_pydict()
    assert [k for k, status in enumerate(flagged["status"]) if status == "invalid"] == [row]
    assert column in flagged["reason"][row]


def test_the_row_counts_from_the_start_of_the_request(http):
    table = with_cell(random_times(70_000), 69_000, "phase", "Q")
    assert problem(post(http, "/v1/times", table, arrivals="all"), 422)["row"] == 69_000


@pytest.mark.parametrize("value", ["deep", True, [1], {"a": 1}])
def test_a_json_cell_of_the_wrong_type(http, value):
    records = [{"depth_km": 10}, {"depth_km": value}]
    refusal = problem(http.post("/v1/times?phase=P&distance_deg=40", json=records), 422)
    assert (refusal["row"], refusal["column"]) == (1, "depth_km")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (b'{"phase": ', "line 1 column 11"),
        (b"7", "object of columns"),
        (b"null", "object of columns"),
        (b"{} null", "not valid JSON"),
        (b"[null, {}]", "row 0"),
        (b"[1]", "row 0"),
        (b'{"phase": "P", "depth_km": [1, 2], "distance_deg": [1]}', "has 1 values"),
        (b'{"phase": "P", "phase": "S"}', "twice"),
        (b'{"depth_km": 1, "columns": {"depth_km": [2]}}', "twice"),
        (b'{"depth_km": 1, "columns": {"depth_km": [2, "3"]}}', "twice"),
        (b'{"phase": "P", "depth_km": 1}', "distance_deg"),
        (b'{"phase": {"a": 1}}', "is an object"),
        (b'{"phase": "\xff"}', "not valid JSON"),
        (b'[{"phase": "P"}], "more": []', "not valid JSON"),
        (b'{"phase": "P", "depth_km": 1, "distance_deg": 1e999}', "infinite"),
    ],
)
def test_bad_json(http, body, words):
    assert words in problem(http.post("/v1/times", content=body, headers=JSON), 422)["detail"]


@pytest.mark.parametrize("form", ["columns", "records", "arrow", "parquet"])
def test_a_cut_off_body_is_never_half_answered(http, form):
    table = pa.concat_tables([random_times(20), random_times(20)])
    body, headers = encode(table, form), {"content-type": MEDIA_TYPES[form]}
    for length in (len(body) - 8, len(body) // 2, 5):
        problem(http.post("/v1/times", content=body[:length], headers=headers), 422)
    problem(http.post("/v1/times", content=gzip.compress(body)[:-4], headers=headers), 422)


def test_what_stands_twice_is_refused(http):
    assert problem(post(http, "/v1/times", random_times(2), phase="S"), 422)["column"] == "phase"
    reply = http.post("/v1/times?model=ak135", json=GOOD | {"model": "iasp91"})
    assert problem(reply, 422)["column"] == "model"


@pytest.mark.parametrize("form", ["records", "columns", "csv", "arrow"])
@pytest.mark.parametrize(
    ("route", "name", "values"),
    [
        ("pairs", "model", ["ak135", "IASP91"]),
        ("pairs", "naming", ["taup", "iaspei"]),
        ("pairs", "arrivals", ["first", "all"]),
        ("paths", "step_km", [20, 500]),
    ],
)
def test_a_column_of_an_option_is_not_silently_ignored(http, form, route, name, values):
    table, route = random_pairs(2).append_column(name, [values]), f"/v1/{route}"
    assert problem(post(http, route, table, form), 422)["column"] == name
    assert post(http, route, table[:1], form).status_code == 200  # it holds only the default
    assert post(http, route, table, form, **{name: values[0]}).status_code == 200


@pytest.mark.parametrize("corrections", ["none", ["crust"]])
def test_corrections_in_a_record_are_not_silently_ignored(http, corrections):
    records = [each | {"corrections": corrections} for each in random_pairs(1).to_pylist()]
    assert problem(http.post("/v1/pairs", json=records), 422)["column"] == "corrections"


def test_the_users_own_columns_may_have_the_names_of_options(http):
    own = {"arrivals": 12, "method": "trace", "model": "jb", "naming": None, "on_invalid": {"a": 1}}
    (arrival,) = http.post("/v1/times?fields=time_s", json=[GOOD | own]).json()["arrivals"]
    assert arrival.items() > own.items()


@pytest.mark.parametrize("name", ["prem", "../ak135", __file__, "x" * 5000])
def test_only_served_models_are_found(http, name):
    assert (
        "ak135, iasp91"
        in problem(http.get("/v1/times", params=GOOD | {"model": name}), 404)["detail"]
    )
    problem(post(http, "/v1/times", random_times(1), model=name), 404)


def test_other_refusals_are_problem_documents(http):
    problem(http.get("/v1/models/mars"), 404)
    problem(http.get("/v2/times"), 404)
    problem(http.get("/page/..%2Fapp.py"), 404)
    problem(http.put("/v1/times"), 405)
    problem(http.get("/v1/times", params=GOOD, headers={"accept": "image/png"}), 406)
    assert "--data-binary" in problem(http.post("/v1/times", files={"f": b"a"}), 415)["detail"]
    problem(http.post("/v1/times", json=GOOD, headers={"content-encoding": "br"}), 415)


def test_a_csv_that_curl_put_on_one_line(http):
    as_curl = {"content-type": "application/x-www-form-urlencoded"}
    reply = http.post("/v1/times", content="phase,depth_km,distance_deg,idP,1,2,a", headers=as_curl)
    assert "--data-binary" in problem(reply, 422)["detail"]


def test_a_large_bad_request_gets_a_small_refusal(http):
    body = json.dumps({"phase": "P", "distance_deg": 1, "depth_km": ["x" * 5000] * 200})
    assert problem(http.post("/v1/times", content=body, headers=JSON), 422)["row"] == 0


@pytest.mark.parametrize("format", ["json", "csv"])
@pytest.mark.parametrize(
    ("column", "status"),
    [
        (pa.array(["a"], pa.string_view()), 200),
        (pa.array([b"a"], pa.binary_view()), 200),
        (pa.RunEndEncodedArray.from_arrays([1], ["a"]), 200),
        (pa.array([["a"]], pa.list_(pa.string_view())), 422),
        (pa.array([{"at": 2**62}], pa.struct([("at", pa.timestamp("s"))])), 422),
    ],
    ids=["string view", "binary view", "runs", "list of views", "far future"],
)
def test_unusual_arrow_columns_come_back_or_are_refused(http, column, status, format):
    table = pa.table({"note": column, "distance_deg": [20]})
    reply = post(http, "/v1/paths", table, phase="P", depth_km=1, arrivals="all", format=format)
    assert reply.status_code == status, reply.text
    if status == 200:
        assert set(decode(reply)["note"].to_pylist()) == {"a"}


def test_a_header_that_begins_as_arrow_does_is_still_csv(http):
    body = b"ARRONDISSEMENT,phase,depth_km,distance_deg\n5,P,10,40\n"
    reply = http.post("/v1/times", content=body, params={"format": "csv", "fields": "status"})
    assert reply.text.splitlines()[1].replace('"', "") == "5,P,10,40,ok"
