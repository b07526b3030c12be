"""Paths as users get them: columns, places, files, limits and the command line."""

import csv
import io
import json
import tracemalloc

import numpy as np
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import rayfan
from rayfan.cli import main


def test_a_query_without_a_ray_has_no_points(ak135):
    paths = ak135.paths("P", [[10], [np.nan]], [40, 150], on_invalid="flag")
    assert paths["status"].tolist() == [["ok", "no_arrival"], ["invalid", "invalid"]]
    assert np.diff(paths["offsets"]).astype(bool).tolist() == [True, False, False, False]
    assert len(paths.ray(-1)) == 0
    assert "depth_km" in paths["reason"][1, 0]
    assert len(ak135.paths("P", [], [], dynamic=True)["h11_s_km2"]) == 0


def test_chunks_threads_and_methods_mix_in_order(ak135):
    random = np.random.default_rng(0)
    phases, distance_deg = random.choice(["P", "S", "PcP"], 5000), random.uniform(30, 90, 5000)
    depth_km = np.where(np.arange(5000) % 400, random.uniform(0, 600, 5000), 1200)
    paths = ak135.pair_paths(phases, 10, 20, depth_km, 10, 20 + distance_deg, step_km=500)
    assert set(paths["method"][paths["status"] == "ok"]) == {"table", "trace"}
    for row in (0, 1, 800, 2047, 2048, 4400, 4999):
        station = 10, 20 + distance_deg[row]
        alone = ak135.pair_paths(phases[row], 10, 20, depth_km[row], *station, step_km=500)
        for name in paths.fields:
            assert paths.ray(row)[name].tolist() == pytest.approx(alone[name].tolist(), abs=1e-8)


def test_places_lie_on_the_great_circle(ak135):
    random = np.random.default_rng(1)
    event = np.append(random.uniform(-90, 90, 30), [90, 0]), random.uniform(-180, 360, 32)
    station = np.append(random.uniform(-90, 90, 30), [20, -90]), random.uniform(-180, 180, 32)
    paths = ak135.pair_paths("PP", *event, 50, *station, arrivals="all", step_km=300)
    rows = paths["row"].repeat(np.diff(paths.offsets))
    travelled_deg = paths["distance_deg"]
    total_deg = travelled_deg[paths.offsets[1:] - 1].repeat(np.diff(paths.offsets))
    assert total_deg.max() > 180  # the long way round
    for (lat, lon), arc_deg in ((event, travelled_deg), (station, total_deg - travelled_deg)):
        places = lat[rows], lon[rows], 0, paths["lat"], paths["lon"]
        apart_deg = ak135.pairs("P", *places, fields="distance_deg")["distance_deg"]
        assert apart_deg == pytest.approx(180 - np.abs(180 - arc_deg), abs=1e-8)


@pytest.mark.parametrize(
    ("event", "station", "lines"),
    [
        ((10, 170), (20, -140), 2),
        ((10, -170), (20, 140), 2),
        ((10, 180), (20, -140), 1),
        ((10, 140), (20, -180), 1),
        ((0, 180), (50, 180), 1),
        ((10, -20), (20, 30), 1),
    ],
)
def test_geojson_is_cut_at_the_date_line(ak135, event, station, lines):
    collection = ak135.pair_paths(["P", "PKP"], *event, 100, *station).to_geojson()
    ray, none = json.loads(json.dumps(collection, allow_nan=False))["features"]
    assert none["geometry"] is none["properties"]["time_s"] is None
    parts = ray["geometry"]["coordinates"]
    assert ray["geometry"]["type"] == ("LineString" if lines == 1 else "MultiLineString")
    parts = [np.array(part) for part in ([parts] if lines == 1 else parts)]
    assert len(parts) == lines
    assert max(np.abs(np.diff(part[:, 0])).max() for part in parts) < 1
    assert parts[0][0, 1:] == pytest.approx([event[0], -100_000])
    if lines == 2:
        assert parts[0][-1] == pytest.approx(parts[1][0] * [-1, 1, 1])
        assert abs(parts[1][0, 0]) == 180


def test_arrow_has_a_list_for_each_ray(ak135):
    paths = ak135.paths("P", 10, [40, 150, 60], step_km=1000)
    table = paths.to_arrow()
    assert table["depth_km"].to_pylist() == [paths.ray(k)["depth_km"].tolist() for k in range(3)]
    assert table["total_time_s"][2].as_py() == table["time_s"][2][-1].as_py()
    frame = paths.to_pandas()
    assert frame.groupby("ray")["distance_deg"].max().to_dict() == pytest.approx({0: 40, 2: 60})


def test_fields_choose_columns_of_points_and_of_rays(ak135):
    paths = ak135.paths("P", 10, 40, dynamic=True, fields=["h22_s_km2", "length_km"])
    assert paths.fields == ("h22_s_km2",)
    assert paths.points(["length_km"]).fields == ("ray", "row", "phase", "length_km", "h22_s_km2")
    with pytest.raises(KeyError, match="depth_km"):
        paths["depth_km"]


@pytest.mark.parametrize("method", ["table", "trace"])
def test_each_field_alone_is_what_it_is_among_all(ak135, method):
    query, options = ("PP", 10, 20, 100, [50, -30], 120), {"dynamic": True, "method": method}
    whole = ak135.pair_paths(*query, step_km=500, **options)
    for name in whole.fields:
        alone = ak135.pair_paths(*query, step_km=500, fields=name, **options)
        np.testing.assert_array_equal(alone[name], whole[name])
    only_places = ak135.pair_paths(*query, step_km=500, fields="lon", **options).to_geojson()
    assert only_places["features"][0]["geometry"] == whole.to_geojson()["features"][0]["geometry"]


def test_only_the_fields_asked_for_are_kept(ak135):
    ak135.paths("P", 10, 80)
    tracemalloc.start()
    paths = ak135.paths("P", 10, 80, step_km=0.01, fields="depth_km")
    kept_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept_bytes < 1.1 * paths["depth_km"].nbytes


@pytest.mark.parametrize("method", ["table", "trace"])
def test_the_limit_on_points_comes_before_their_memory(ak135, method):
    exact = int(ak135.paths("P", 10, 40, method=method).offsets[-1])
    assert len(ak135.paths("P", 10, 40, max_points=exact, method=method)) == 1
    with pytest.raises(rayfan.TooManyPoints):
        ak135.paths("P", 10, 40, max_points=exact - 1, method=method)
    tracemalloc.start()
    with pytest.raises(rayfan.TooManyPoints, match="longer step_km"):
        ak135.paths("P", 10, np.full(200, 80), step_km=0.001, method=method)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1e7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step_km": 0}, "step_km"),
        ({"step_km": np.nan}, "step_km"),
        ({"step_km": [10, 20]}, "one number"),
        ({"dynamic": "no"}, "True or False"),
        ({"max_points": 1.5}, "whole number"),
        ({"fields": "h11_s_km2"}, "dynamic=True"),
        ({"fields": "lat"}, "pair_paths"),
        ({"fields": "colour"}, "colour"),
    ],
)
def test_bad_options_are_named(ak135, options, message):
    with pytest.raises(rayfan.InvalidInput, match=message):
        ak135.paths("P", 10, 40, **options)


@pytest.mark.parametrize("depth_km", [np.nan, 7000, "moho"])
def test_bad_pierce_depths_are_named(ak135, depth_km):
    with pytest.raises(rayfan.InvalidInput, match="pierce_depth_km"):
        ak135.pierce_points("P", 10, 40, pierce_depth_km=[410, depth_km])


def run(line, *more):
    return CliRunner().invoke(main, ["path", *line.split(), *more], catch_exceptions=False)


def test_the_command_writes_each_format(ak135, tmp_path):
    expected = ak135.paths("P", [[0], [100]], [40, 50], step_km=500, arrivals="all")
    line = "--depth-km 0,100 --distance-deg 40,50 --step-km 500"
    assert len(run(line).stdout.splitlines()) == expected.offsets[-1] + 1
    rows = csv.DictReader(io.StringIO(run(line, "--format", "csv").stdout))
    assert [float(row["time_s"]) for row in rows] == pytest.approx(expected["time_s"])
    run(line, "--dynamic", "-o", str(tmp_path / "rays.parquet"))
    assert "h11_s_km2" in pq.read_table(tmp_path / "rays.parquet").column_names
    pair = "--event-lat 0 --event-lon 0 --station-lat 0 --station-lon 40,50 --pierce-depth-km 410"
    run(pair, "-o", str(tmp_path / "points.geojson"))
    features = json.loads((tmp_path / "points.geojson").read_text())["features"]
    lons = [[point[0] for point in each["geometry"]["coordinates"]] for each in features]
    assert np.sum(lons, axis=1) == pytest.approx([40, 50])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "either --distance-deg"),
        ("--distance-deg 40 --event-lat 3", "either --distance-deg"),
        ("--distance-deg 40 --format geojson", "lat and lon"),
        ("--distance-deg 40 --pierce --dynamic", "neither"),
        ("--distance-deg 150", "No P ray arrives"),
        ("--distance-deg 40 --pierce-depth-km 2000", "reaches those depths"),
    ],
)
def test_the_command_says_what_is_wrong(line, message):
    assert message in run(line).stderr
