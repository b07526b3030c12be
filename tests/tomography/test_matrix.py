"""Rows against finely sampled paths, closed forms and sums."""

import tracemalloc

import numpy as np
import pytest

import rayfan

STEP_KM = 0.2
# Over a pole, from one, near one, across the date line both ways, and the long way round
AWKWARD = [
    ("P", 60, 25, 100, 55, -155),
    ("P", -60, 5, 0, -70, 185),
    ("P", 90, 0, 300, 30, 44),
    ("P", 35, 44, 300, 0, 44.0001),
    ("P", 61, 20, 100, 58, -160.01),
    ("P", 10, 160, 50, -25, -140),
    ("S", -10, -150, 650, 33, 141),
    ("PP", 15, 3, 20, -20, -171),
    ("PKIKP", 20, 33, 200, -19, -145),
    ("SKS", 3, 3, 200, 40, 110),
    ("p", 12, 13, 500, 12, 13),
]


def sampled_row(earth, segments, grid, kind, pick, **options):
    parts = segments(earth.pair_paths(*pick, step_km=STEP_KM, **options).ray(-1))
    cells = grid.cell_of(parts["lat"], parts["lon"], parts["depth_km"])
    columns = (cells + grid.size * parts["is_s"])[cells >= 0]
    return np.bincount(columns, parts[kind][cells >= 0], 2 * grid.size)


@pytest.mark.parametrize("pick", AWKWARD, ids=str)
def test_rows_are_those_of_a_finely_sampled_path(ak135, segments, globe, pick):
    regional = rayfan.Grid([-30, 0.3, 20, 70, 88], [10, 100, 150, 179, 200, 215], [30, 400, 1200])
    for grid, (kind, tolerance) in zip(
        (globe, regional), (("length", 2 * STEP_KM), ("time", STEP_KM / 2)), strict=True
    ):
        options = {"grid": grid, "kind": kind, "separate_waves": True, "arrivals": "all"}
        row = ak135.matrix(*pick, **options).toarray()[-1]
        expected = sampled_row(ak135, segments, grid, kind, pick, arrivals="all")
        assert np.abs(row - expected).max() < tolerance


def test_random_rays_in_small_cells(ak135, segments, random_picks):
    grid = rayfan.Grid(np.arange(-90, 91), np.arange(7, 368), np.arange(0, 2901, 290))
    picks = random_picks(12)
    matrix = ak135.matrix("PP", *picks, grid=grid)
    for row, pick in enumerate(zip(*picks, strict=True)):
        expected = sampled_row(ak135, segments, grid, "length", ("PP", *pick))[: grid.size]
        assert np.abs(matrix[[row]].toarray() - expected).max() < 2 * STEP_KM


def test_cuts_are_exact_for_a_chord():
    model = rayfan.model_from_arrays(
        depth_km=[0, 1000], vp_km_s=[5, 5], vs_km_s=[3, 3], radius_km=1000
    )
    moon = rayfan.open(model)
    lowest_km, options = 1000 * np.cos(np.radians(40)), {"method": "trace"}
    angles_deg = np.array([-40, -33, -0.001, 25, 40])
    along_km = np.diff(lowest_km * np.tan(np.radians(angles_deg)))
    by_lon = rayfan.Grid([-1, 1], 180 + angles_deg, [0, 1000])
    row = moon.matrix("P", 0, 140, 0, 0, -140, grid=by_lon, **options).toarray()[0]
    assert row == pytest.approx(along_km, abs=1e-3)
    by_lat = rayfan.Grid(angles_deg, [0, 360], [0, 1000])
    row = moon.matrix("P", 40, 7, 0, -40, 7, grid=by_lat, kind="time", **options).toarray()[0]
    assert row == pytest.approx(along_km / 5, abs=2e-4)
    depths_km = np.array([0, 1, 100, 233, 233.9])  # it turns at 233.96 km
    half_km = np.sqrt((1000 - depths_km) ** 2 - lowest_km**2)
    by_depth = rayfan.Grid([-90, 90], [0, 360], depths_km)
    row = moon.matrix("P", 40, 7, 0, -40, 7, grid=by_depth, **options).toarray()[0]
    assert row == pytest.approx(-2 * np.diff(half_km), abs=5e-3)


@pytest.mark.parametrize(("method", "count"), [("auto", 5000), ("trace", 200)])
def test_rows_add_up_to_the_ray(ak135, globe, random_picks, method, count):
    picks = random_picks(count)
    phases = np.random.default_rng(1).choice(["P,p,Pdiff", "S", "PP", "PKP,PKIKP", "PcP"], count)
    options = {"grid": globe, "method": method, "return_rays": True}
    times, rays = ak135.matrix(phases, *picks, kind="time", **options)
    lengths, more = ak135.matrix(phases, *picks, fields="length_km", **options)
    found = rays["status"] == "ok"
    assert 0.5 < found.mean() < 0.9
    assert set(rays["status"][~found]) == {"no_arrival"}
    assert (np.diff(times.indptr) > 0).tolist() == found.tolist()
    assert np.abs(times.sum(axis=1) - rays["time_s"])[found].max() < 1e-5
    assert np.abs(lengths.sum(axis=1) - more["length_km"])[found].max() < 0.03
    assert times.has_canonical_format
    assert times.data.min() > 0


def test_rays_along_faces_belong_to_the_cells_that_hold_their_edges(ak135):
    grid = rayfan.Grid([-60, 0, 60], [-60, 0, 60], [0, 2900])
    picks = [(0, 10, 0, 50), (10, 0, 50, 0), (50, 60, 10, 60), (-50, -60, -10, -60), (0, 0, 0, 0)]
    event_lat, event_lon, *station = np.transpose(picks)
    matrix, rays = ak135.matrix(
        "P,p", event_lat, event_lon, 100, *station, grid=grid, kind="time", return_rays=True
    )
    assert matrix.toarray()[range(5), [3, 3, 3, 0, 3]] == pytest.approx(rays["time_s"], abs=0.02)


def test_gliding_waves_lie_on_their_own_side_of_the_interface(ak135):
    grid = rayfan.Grid([-90, 90], [-180, 180], [0, 35, 2891.5, 6371])
    head, diffracted = ak135.matrix(["Pn", "Pdiff"], 0, 0, 0, 0, [10, 140], grid=grid).toarray()
    assert head[1] > 900
    assert diffracted[2] == 0


def test_s_legs_have_columns_of_their_own(ak135):
    grid = rayfan.Grid([-90, 90], [-180, 180], [0, 2891.5, 6371])
    pick = "SKS", 0, 0, 0, 0, 100
    apart = ak135.matrix(*pick, grid=grid, separate_waves=True).toarray().reshape(2, 2)
    assert (apart > 0).tolist() == [[False, True], [True, False]]
    assert ak135.matrix(*pick, grid=grid).toarray()[0] == pytest.approx(apart.sum(axis=0))


def test_a_row_for_each_ray_and_for_each_bad_pick(ak135, globe):
    options = {"grid": globe, "kind": "time", "return_rays": True, "on_invalid": "flag"}
    matrix, rays = ak135.matrix(
        "P", 0, 0, [10, -50, 10], 0, [20, 20, 150], arrivals="all", **options
    )
    assert rays["row"].tolist() == [0] * (len(rays) - 1) + [1]
    assert len(rays) > 3
    assert matrix.sum(axis=1) == pytest.approx(np.nan_to_num(rays["time_s"]))
    assert "depth_km" in rays["reason"][-1]
    assert ak135.matrix("P", [], [], [], [], [], grid=globe).shape == (0, globe.size)


def test_a_row_longer_than_the_scratch(ak135):
    grid = rayfan.Grid([-1, 1], np.linspace(0, 80, 100_001), np.linspace(0, 2900, 1001))
    matrix, rays = ak135.matrix("P", 0, 80, 0, 0, 0, grid=grid, kind="time", return_rays=True)
    assert matrix.nnz > 100_000
    assert matrix.has_canonical_format
    assert matrix.sum() == pytest.approx(rays["time_s"][0], abs=1e-4)


def test_memory_stays_under_twice_the_matrix(ak135):
    grid = rayfan.Grid(np.arange(-90, 91, 2), np.arange(-180, 181, 2), np.arange(0, 2901, 100))
    lon = np.linspace(40, 90, 60_000)
    ak135.matrix("P", 0, 0, 10, 20, 50, grid=grid)
    tracemalloc.start()
    matrix = ak135.matrix("P", 0, 0, 10, 20, lon, grid=grid)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2 * (matrix.data.nbytes + matrix.indices.nbytes)


def test_the_matrix_is_an_ordinary_one(ak135, globe):
    options = {"grid": globe, "return_rays": True, "fields": np.array(["length_km", "kmah"])}
    matrix, rays = ak135.matrix("P", 0, 0, 10, 20, [50, 60], **options)
    assert matrix.indices.dtype == matrix.indptr.dtype == np.int32
    matrix.check_format(full_check=True)
    matrix.data[: matrix.indptr[1]] = 0
    matrix.eliminate_zeros()
    matrix.resize(3, globe.size)
    matrix *= 2
    assert matrix.sum(axis=1) == pytest.approx([0, 2 * rays["length_km"][1], 0], abs=0.03)


def test_the_limit_on_entries(ak135, globe):
    pick = "P", 0, 0, 10, 20, [50, 60]
    entries = ak135.matrix(*pick, grid=globe).nnz
    assert ak135.matrix(*pick, grid=globe, max_entries=entries).nnz == entries
    with pytest.raises(rayfan.TooManyEntries):
        ak135.matrix(*pick, grid=globe, max_entries=entries - 1)


def test_a_grid_finds_its_own_centres(globe):
    assert globe.cell_of(*globe.centres()).ravel().tolist() == list(range(globe.size))
    assert globe.cell_of([90, np.nan, 0], [180, 0, 0], [6371, 0, -11]).tolist() == [
        globe.size - globe.shape[2],
        -1,
        -1,
    ]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (([0, 100], [0, 1], [0, 1]), "lat_edges.*beyond"),
        (([10, 0], [0, 1], [0, 1]), "lat_edges: must rise"),
        (([0, 1], [170, 180, -170], [0, 1]), "date line"),
        (([0, 1], [-180, 182], [0, 1]), "overlap"),
        (([0, 1], [0, 1], [0]), "at least two"),
        (([0, 1], [0, 1], [0, np.nan]), "finite"),
        (([0, 1], "east", [0, 1]), "not numbers"),
        ((np.linspace(0, 1, 2000),) * 3, "limit"),
    ],
)
def test_bad_edges_are_named(edges, message):
    with pytest.raises(rayfan.InvalidInput, match=message):
        rayfan.Grid(*edges)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": None}, "not a rayfan.Grid"),
        ({"grid": rayfan.Grid([0, 1], [0, 1], [0, 660_000])}, "metres"),
        ({"kind": "volume"}, "length, time, kernel"),
        ({"kind": "kernel"}, "period_s"),
        ({"kind": "kernel", "period_s": 1, "samples_per_cell": 0}, "positive"),
        ({"period_s": 10}, "no effect"),
        ({"fields": "length_km"}, "return_rays"),
        ({"separate_waves": "no"}, "True or False"),
    ],
)
def test_bad_options_are_named(ak135, globe, options, message):
    with pytest.raises(rayfan.InvalidInput, match=message):
        ak135.matrix("P", 0, 0, 10, 0, 50, **{"grid": globe, **options})
