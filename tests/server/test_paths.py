"""Paths and the quantities beside the ray, against the library."""

import numpy as np
import pyarrow as pa
import pytest

import rayfan
from wire_tables import arguments, assert_same, decode, post, problem, random_pairs, random_times

ONE = {"phase": "P", "depth_km": 100, "distance_deg": 40}
ACROSS_THE_DATE_LINE = {
    "event_lat": 38.3,
    "event_lon": 142.4,
    "station_lat": 34.9,
    "station_lon": -106.5,
}


def assert_same_points(table, paths):
    for name in paths.fields:
        lists = table[name].to_pylist()
        assert [len(each) for each in lists] == np.diff(paths.offsets).tolist()
        values, expected = [value for each in lists for value in each], paths[name]
        if expected.dtype.kind == "f":  # JSON has no infinity
            values = np.array(values, float)
            values, expected = (
                np.where(np.isinf(each), np.nan, each) for each in (values, expected)
            )
        np.testing.assert_array_equal(values, expected, name)


@pytest.mark.parametrize("options", [{}, {"step_km": 200, "dynamic": True}])
def test_get_paths(http, earth, options):
    query = ONE | {"phase": "P,PcP", "arrivals": "all"} | options
    table = decode(http.get("/v1/paths", params=query))
    assert_same_points(table, earth.paths(**query))
    assert table["distance_deg"][0][-1].as_py() == pytest.approx(40)


@pytest.mark.parametrize("form", ["columns", "records", "arrow", "parquet"])
@pytest.mark.parametrize("name", ["paths", "pair_paths"])
def test_post_paths(http, earth, form, name):
    table = (
        random_times(30)
        if name == "paths"
        else random_pairs(30).drop_columns("station_elevation_m")
    )
    sent = table.append_column("observed_time_s", [np.arange(30.0)])
    answers = decode(post(http, "/v1/paths", sent, form, step_km=300))
    assert_same_points(answers, getattr(earth, name)(**arguments(table), step_km=300))
    assert answers["observed_time_s"].to_pylist() == list(range(30))


def test_csv_has_a_line_for_each_point_and_for_each_missing_ray(http, earth):
    table = pa.table({"id": ["a", "b", "c"], "ray": [7, 8, 9], "distance_deg": [40, 150, 50]})
    lines = decode(post(http, "/v1/paths", table, "csv", phase="P", depth_km=10)).to_pandas()
    paths = earth.paths("P", 10, [40, 150, 50])
    assert lines[lines.id == "b"].status.tolist() == ["no_arrival"]
    np.testing.assert_array_equal(lines[lines.id != "b"].depth_km, paths["depth_km"])
    assert (lines.input_ray == lines.ray + 7).all()
    assert (lines.id == "a").sum() == paths.offsets[1]


def test_geojson(http, earth):
    table = random_pairs(300).append_column("id", [np.arange(300)])
    reply = post(http, "/v1/paths", table, format="geojson", step_km=500)
    assert reply.headers["content-type"] == "application/geo+json"
    pairs = arguments(table.drop_columns(["id", "station_elevation_m"]))
    expected = earth.pair_paths(**pairs, step_km=500).to_geojson()["features"]
    for row, feature in enumerate(expected):
        feature["properties"]["id"] = row
    assert reply.json()["features"] == expected


def test_geojson_by_accept_is_cut_at_the_date_line(http):
    query = {"phase": "P", "depth_km": 29, **ACROSS_THE_DATE_LINE}
    reply = http.get("/v1/paths", params=query, headers={"accept": "application/geo+json"})
    assert reply.json()["features"][0]["geometry"]["type"] == "MultiLineString"


def test_pierce_points(http, earth):
    query = {"phase": "P", "depth_km": 29, **ACROSS_THE_DATE_LINE}
    table = decode(http.get("/v1/pierce_points", params=query | {"pierce_depth_km": "410,660"}))
    assert table["depth_km"].to_pylist() == [[410, 660, 660, 410]]
    assert_same_points(table, earth.pair_pierce_points(**query, pierce_depth_km=[410, 660]))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fresnel_zones", {"period_s": 2}),
        ("gaussian_beams", {"period_s": 2, "half_width_km": 80, "q1_km": 30}),
        ("paraxial_rays", {"sideways_change_deg": 0.2}),
    ],
)
def test_quantities_along_the_ray(http, earth, name, options):
    expected = getattr(rayfan, name)(earth.paths(**ONE, dynamic=True), **options)
    assert_same_points(decode(http.get(f"/v1/{name}", params=ONE | options)), expected)
    assert_same_points(decode(http.post(f"/v1/{name}", json=ONE | options)), expected)


@pytest.mark.parametrize(
    ("name", "options"), [("kernels", {"period_s": 10}), ("paraxial_times", {})]
)
def test_quantities_at_points(http, earth, name, options):
    rays, points = (
        ONE | {"distance_deg": [40, 42]},
        {"depth_km": [800, 900, 950], "distance_deg": 20},
    )
    body = rays | options | {f"point_{axis}": values for axis, values in points.items()}
    columns = http.post(f"/v1/{name}", json=body).json()["columns"]
    expected = getattr(earth, name)(earth.paths(**rays, dynamic=True), **options, **points)
    assert columns["point_distance_deg"] == [[20] * 3] * 2
    for field in expected.fields:
        assert columns[field] == expected[field].tolist()
    assert np.abs(expected[expected.fields[0]]).min() > 0


def test_amplitudes_with_a_moment_tensor_as_an_option_or_as_columns(http, earth):
    tensor, fields = [1e17, -1e17, 0, 2e17, 0, 3e16], ["amplitude", "spreading_km", "kmah"]
    expected = earth.times("P", 100, [40], azimuth_deg=30, moment_tensor_n_m=tensor, fields=fields)
    query = ONE | {"azimuth_deg": 30, "fields": ",".join(fields)}
    text = ",".join(map(str, tensor))
    assert_same(decode(http.get("/v1/times", params=query | {"moment_tensor_n_m": text})), expected)
    assert_same(
        decode(http.post("/v1/times", json=query | {"moment_tensor_n_m": tensor})), expected
    )
    columns = {
        f"m{ij}_n_m": [m]
        for ij, m in zip(["rr", "tt", "pp", "rt", "rp", "tp"], tensor, strict=True)
    }
    assert_same(decode(http.post("/v1/times", json=query | columns)), expected)
    twice = http.post("/v1/times", json=query | columns, params={"moment_tensor_n_m": text})
    assert problem(twice, 422)["column"] == "moment_tensor_n_m"


@pytest.mark.parametrize(
    ("route", "changes", "column"),
    [
        ("paths", {"step_km": 0}, "step_km"),
        ("paths", {"step_km": "nan"}, "step_km"),
        ("paths", {"format": "geojson"}, "format"),
        ("paths", {"event_lat": 3}, "distance_deg"),
        ("pierce_points", {"pierce_depth_km": 9000}, "pierce_depth_km"),
        ("fresnel_zones", {}, "period_s"),
        (
            "kernels",
            {"period_s": 5, "point_depth_km": "1,9000", "point_distance_deg": 1},
            "point_depth_km",
        ),
    ],
)
def test_bad_input(http, route, changes, column):
    assert problem(http.get(f"/v1/{route}", params=ONE | changes), 422)["column"] == column


def test_a_bad_point_is_numbered_in_a_member_and_for_released_clients_in_the_cause(http):
    points = {"period_s": 5, "point_depth_km": "1,9000", "point_distance_deg": 1}
    refusal = problem(http.get("/v1/kernels", params=ONE | points), 422)
    assert refusal["point"] == 1
    assert refusal["cause"].startswith("point 1: 9000 ")


def test_an_option_is_required_of_a_post_too(http):
    assert problem(http.post("/v1/fresnel_zones", json=ONE), 422)["column"] == "period_s"
