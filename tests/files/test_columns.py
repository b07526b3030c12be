"""From headers and cells to arguments, and from results back to a file."""

import csv
import io

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from rayfan._formats import read_table, write_table
from rayfan._formats.joining import join_results, with_numbers
from rayfan._formats.queries import query_columns

PAIR = "phase,event_lat,event_lon,depth_km,station_lat,station_lon"


def table_of(*lines):
    return read_table("\n".join(lines).encode(), "csv")


@pytest.mark.parametrize(
    "header",
    [
        PAIR + ",station_elevation_m",
        "PHASE,EVLA,EVLO,EVDP,STLA,STLO,STEL",
        "Phase Name,Latitude,Longitude,Depth (km),Station Lat,Station Lon,Elevation [m]",
        "phase,src_lat,src_lon,source_depth_in_km,lat,lon,elev",
    ],
)
def test_aliases(header):
    queries = query_columns(table_of(header, "pP,1,2,3,4,355,6"))
    assert queries.kind == "pairs"
    assert {name: value.tolist() for name, value in queries.arguments.items()} == {
        "phase": ["pP"],
        "event_lat": [1],
        "event_lon": [2],
        "depth_km": [3],
        "station_lat": [4],
        "station_lon": [355],
        "station_elevation_m": [6],
    }


def test_units_in_headers_are_converted():
    table = table_of("phase,evla,evlo,Depth/m,stla,stlo,elevation_km", "P,1,2,3500,4,5,1.25")
    arguments = query_columns(table).arguments
    assert (arguments["depth_km"][0], arguments["station_elevation_m"][0]) == (3.5, 1250)


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("event_lat", "−12.5", -12.5),
        ("event_lat", "12.5°S", -12.5),
        ("event_lon", "12.5 W", -12.5),
        ("event_lon", "－６．５", -6.5),
        ("depth_km", "1.5D+01", 15),
        ("depth_km", "1,250.5", 1250.5),
        ("depth_km", "12,5", 12.5),
        ("depth_km", " 10 km", 10),
    ],
)
def test_numbers_as_people_type_them(column, cell, value):
    cells = dict.fromkeys(PAIR.split(","), "1") | {column: cell}
    assert query_columns(pa.Table.from_pylist([cells])).arguments[column][0] == value


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("deep", "'deep' is not a number"),
        ("10 m", "'10 m' is not a number"),
        ("", "has no value"),
        ("NaN", "has no value"),
        ("inf", "is infinite"),
        ("1,250", "'1,250' is ambiguous"),
        ("35000", "35000 looks like metres"),
    ],
)
def test_a_bad_cell_is_named_or_flagged(cell, cause):
    table = pa.table({"phase": ["P"] * 3, "EVDP": ["10", cell, "20"], "gcarc": [1, 2, 3]})
    with pytest.raises(ValueError, match=cause) as caught:
        query_columns(table, first_row=100)
    assert (caught.value.row, caught.value.column) == (101, "EVDP")
    queries = query_columns(table, on_invalid="flag")
    assert_array_equal(queries.arguments["depth_km"], [10, np.nan, 20])
    first, reason, last = queries.reasons.to_pylist()
    assert first is last is None
    assert reason.startswith(f"EVDP: {cause}")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([f"P,10,20,{depth},30,40" for depth in (500, 10000, 33000, 600000)], "like metres"),
        ([f"P,{lon},38,10,30,40" for lon in (20, 142, -120, 95)], "swapped"),
    ],
)
def test_a_column_that_is_wrong_as_a_whole_is_refused_even_when_flagging(rows, cause):
    with pytest.raises(ValueError, match=cause):
        query_columns(table_of(PAIR, *rows), on_invalid="flag")


def test_a_deep_source_is_believed_when_the_header_says_kilometres():
    queries = query_columns(table_of("phase,depth_km,distance_deg", "p,1940,32"))
    assert queries.arguments["depth_km"][0] == 1940


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("phase,depth,range", "distance_deg.*no such column.*'range'"),
        ("phase,depth,DEPTH,delta", "two columns"),
        ("phase,lat,lon,depth,stla", "station_lon|event_lon"),
    ],
)
def test_unusable_headers(header, cause):
    with pytest.raises(ValueError, match=cause):
        query_columns(table_of(header))


def test_constants_take_the_length_of_the_table():
    constants = {"phase": "P", "depth_km": 5.0, "distance_deg": 30.0}
    queries = query_columns(table_of("id", "a", "b"), "times", constants=constants)
    assert queries.arguments["depth_km"].tolist() == [5, 5]


@pytest.mark.parametrize(
    "arrival",
    ["2011-01-01T00:01:00.25Z", "2011/1/1 0:01:00,25", "01.01.2011 01:01:00.25+01:00"],
)
def test_the_observed_time_from_two_clock_times(arrival):
    row = {"phase": "P", "depth": 1, "delta": 3, "origin_time": "2010-12-31 23:59:30"}
    table = pa.Table.from_pylist([row | {"arrival_time": arrival}])
    assert query_columns(table).observed_time_s.tolist() == [90.25]


@pytest.mark.parametrize("arrival", ["01/02/2011 00:00:00", "2011-02-30T00:00:00", "40544.001"])
def test_a_doubtful_clock_time_is_refused(arrival):
    row = {"phase": "P", "depth": 1, "delta": 3, "origin_time": "40544", "arrival_time": arrival}
    with pytest.raises(ValueError, match="arrival_time"):
        query_columns(pa.Table.from_pylist([row]))


def test_results_join_without_losing_anything():
    table = table_of(
        "id,Phase,depth,delta,Status,input_status,tt", '007,"P,p",1,2,mine,too,10', "8,S,x,2,,,"
    )
    queries = query_columns(table, on_invalid="flag")
    results = {
        "row": [0, 0, 1],
        "phase": ["p", "P", ""],
        "status": ["ok", "ok", "invalid"],
        "time_s": [9.0, 12.0, np.nan],
        "reason": ["", "", "depth_km: not a number"],
    }
    joined = join_results(with_numbers(table, queries), pa.table(results), queries)
    assert write_table(joined, "csv").decode().splitlines() == [
        "id,phase,depth,delta,input_Status_2,input_status,tt,"
        "input_phase,row,status,time_s,residual_s,reason",
        '007,p,1,2,mine,too,10,"P,p",0,ok,9,1,',
        '007,P,1,2,mine,too,10,"P,p",0,ok,12,-2,',
        "8,S,,2,,,,S,1,invalid,,,depth: 'x' is not a number",
    ]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view(), "dictionary"])
def test_text_cannot_become_a_formula_and_numbers_stay_numbers(kind):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "-inf", '=A("x,y")']
    harmless = ["-12.5", "+3", "-1e-3", "", "-", "a=b", "NA", "x;=1"]
    cells = pa.array(formulas + harmless)
    cells = cells.dictionary_encode() if kind == "dictionary" else cells.cast(kind)
    text = write_table(pa.table({"=name": cells, "x": [-1.5] * len(cells)}), "csv").decode()
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    assert header == ["'=name", "x"]
    assert rows == [[cell, "-1.5"] for cell in ["'" + each for each in formulas] + harmless]
    assert '"x;=1"' in text


def test_floats_survive_csv_exactly():
    values = np.random.default_rng(1).normal(size=1000) * 1e3
    table = read_table(write_table(pa.table({"depth": values}), "csv"), "csv")
    assert [float(cell) for cell in table["depth"].to_pylist()] == values.tolist()


def test_special_floats_in_csv():
    values = [np.nan, -0.0, 100.0, 1e300, 5e-324, None]
    table = pa.table({"a": values, "b": values[::-1], "c": [np.inf, *values[1:]], "d": values})
    _, *rows = csv.reader(write_table(table, "csv").decode().splitlines())
    assert rows[0] == ["", "", "inf", ""]
    assert rows[2][0] == "100"
    found = [[float(cell or "nan") for cell in row] for row in rows]
    assert_array_equal(found, np.column_stack(table.columns))


def test_a_receivers_depth_without_a_unit_is_not_passed_over():
    table = pa.table({"phase": ["P"], "depth": [5], "delta": [40], "Receiver Depth": [300]})
    with pytest.raises(ValueError, match=r"Receiver Depth.*metres or kilometres"):
        query_columns(table)
