"""The matrix, conversion lags, and the operator's 3-D model and crust."""

import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import rayfan
from serving import serving
from wire_tables import arguments, assert_same, decode, post, problem, random_pairs

EDGES = {
    "lat_edges": "-90:90:10",
    "lon_edges": "-180:180:20",
    "depth_edges_km": "0,410,1000:3000:1000",
}
GRID = rayfan.Grid(range(-90, 91, 10), range(-180, 181, 20), [0, 410, 1000, 2000, 3000])
PICKS = random_pairs(40)
RAYS = arguments(PICKS.drop_columns("station_elevation_m"))
PAIR = {
    "event_lat": 38.3,
    "event_lon": 142.4,
    "depth_km": 29,
    "station_lat": 48.3,
    "station_lon": 8.3,
}
IMAGE = {"image_lat": 49, "image_lon": 9, "image_depth_km": 410}


def matrix_of(reply, format):
    assert reply.status_code == 200, reply.text
    shape = tuple(map(int, reply.headers["rayfan-shape"].split(",")))
    if format == "npz":
        return scipy.sparse.load_npz(io.BytesIO(reply.content))
    if format == "mtx":
        return scipy.io.mmread(io.BytesIO(reply.content), spmatrix=False)
    if format == "json":
        parts = reply.json()
        return scipy.sparse.csr_array(
            (parts["data"], parts["indices"], parts["indptr"]), parts["shape"]
        )
    lines = decode(reply).to_pandas()
    lines = (lines if format == "csv" else lines.explode(["cell", "value"])).dropna(subset="cell")
    return scipy.sparse.coo_array(
        (lines.value.astype(float), (lines.row, lines.cell.astype(int))), shape
    )


@pytest.mark.parametrize("format", ["json", "csv", "arrow", "parquet", "npz", "mtx"])
def test_the_matrix_equals_the_librarys(http, earth, format):
    reply = post(
        http, "/v1/matrix", PICKS, **EDGES, kind="time", separate_waves=True, format=format
    )
    expected = earth.matrix(**RAYS, grid=GRID, kind="time", separate_waves=True)
    np.testing.assert_array_equal(matrix_of(reply, format).toarray(), expected.toarray())


def test_rows_sum_to_the_time_and_an_empty_one_has_its_status(http):
    grid = {name: getattr(GRID, name).tolist() for name in EDGES}
    reply = http.post("/v1/matrix", json=PICKS.to_pydict() | {"grid": grid, "kind": "time"})
    rays = reply.json()["columns"]
    assert set(rays["status"]) == {"ok", "no_arrival"}
    expected_s = [time_s or 0 for time_s in rays["time_s"]]
    assert matrix_of(reply, "json").sum(axis=1) == pytest.approx(expected_s, abs=5e-3)
    archive = np.load(io.BytesIO(post(http, "/v1/matrix", PICKS, **EDGES, format="npz").content))
    assert archive["status"].tolist() == rays["status"]


def test_a_matrix_of_kernels(http, earth):
    reply = http.post(
        "/v1/matrix", json=PAIR | EDGES | {"phase": "P", "kind": "kernel", "period_s": 10}
    )
    expected = earth.matrix("P", **PAIR, grid=GRID, kind="kernel", period_s=10)
    assert expected.nnz
    np.testing.assert_array_equal(matrix_of(reply, "json").toarray(), expected.toarray())


@pytest.mark.parametrize("edges", [None, "10,0", "0:10:3", "north"])
def test_bad_edges_are_named(http, edges):
    query = {name: text for name, text in (EDGES | {"lat_edges": edges}).items() if text}
    assert problem(post(http, "/v1/matrix", PICKS, **query), 422)["column"] == "lat_edges"


def test_more_edges_than_the_server_takes_rows(lab):
    edges = {"lat_edges": np.linspace(-90, 90, 901).tolist(), "lon_edges": [-180, 180]}
    body = PAIR | edges | {"phase": "P", "depth_edges_km": [0, 6371]}
    with lab.client(headers={"Authorization": f"Bearer {lab.token}"}) as http:
        assert http.post("/v1/matrix", json=body).json()["shape"] == [1, 900]
        refusal = problem(http.post("/v1/matrix", json=body | {"depth_km": [1] * 778}), 413)
        assert refusal["limit"] == "max_rows"
        assert problem(http.post("/v1/matrix", json=body | {"grid": edges}), 422)["column"] in edges


def test_conversion_lags(http, earth):
    expected = earth.conversion_lags(**PAIR, **IMAGE | {"image_depth_km": [410, 660]})
    query = PAIR | IMAGE
    assert_same(
        decode(http.get("/v1/conversion_lags", params=query | {"image_depth_km": "410,660"})),
        expected,
    )
    assert_same(
        decode(http.post("/v1/conversion_lags", json=query | {"image_depth_km": [410, 660]})),
        expected,
    )
    picks = [query | {"phase": "P", "image_depth_km": depth_km} for depth_km in (410, 660)]
    assert_same(decode(http.post("/v1/conversion_lags", json=picks)), expected)
    picks[1]["phase"] = "PP"
    assert problem(http.post("/v1/conversion_lags", json=picks), 422)["column"] == "phase"
    assert problem(http.post("/v1/conversion_lags", json=PAIR), 422)["column"].startswith("image")


def test_a_request_cannot_name_a_file_for_a_3d_model(http):
    query = PAIR | {"phase": "P", "corrections": "mantle_3d", "model_3d": __file__}
    assert "there are: none" in problem(http.get("/v1/pairs", params=query), 404)["detail"]


@pytest.fixture
def operators(shared, tables_folder):
    tomo, crust = shared / "data/tomo", shared / "data/crust/crust1.0"
    with (
        serving("--models-3d", f"hmsl={tomo}", "--crust", crust) as server,
        server.client() as http,
    ):
        yield http, tomo, crust


def test_the_operators_3d_model_and_crust(earth, operators):
    http, tomo, crust = operators
    listing = http.get("/v1/models").json()
    assert listing["models_3d"] == [{"name": "hmsl", "waves": ["P", "S"]}]
    assert listing["crust"] == "CRUST1.0"
    corrections = ["crust", "mantle_3d"]
    expected = earth.pairs(**arguments(PICKS), corrections=corrections, crust=crust, model_3d=tomo)
    query = {"corrections": "crust,mantle_3d", "model_3d": "hmsl"}
    assert_same(decode(post(http, "/v1/pairs", PICKS, **query)), expected)
    for _ in range(2):
        (arrival,) = http.get("/v1/pairs", params=query | PAIR | {"phase": "P"}).json()["arrivals"]
        assert 0 < abs(arrival["mantle_3d_s"]) < 5
