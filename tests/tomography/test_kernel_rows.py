"""Kernels integrated over cells, against sums of the kernel at points and against ray theory."""

import numpy as np
import pytest

import rayfan

WIDE = rayfan.Grid(np.arange(-90, 91, 3), np.arange(-180, 181, 3), np.linspace(0, 6371, 43))


@pytest.mark.parametrize(("phase", "distance_deg"), [("P", 60), ("PP", 104), ("PcP", 50)])
def test_a_row_is_the_kernel_summed_over_each_cell(ak135, phase, distance_deg):
    # Away from the surface, where the kernel is too narrow for so coarse a sum, and from the far
    # arms beside PP's bounce, which a row mirrors in the surface and `kernels` continues straight
    edges = np.arange(0, 6.1, 2), np.arange(-4, 108.1, 4), np.linspace(300, 2891.5, 14)
    grid, pick, parts = rayfan.Grid(*edges), (phase, 0, 0, 100, 0, distance_deg), 7
    fine = rayfan.Grid(
        *(np.linspace(each[0], each[-1], parts * (len(each) - 1) + 1) for each in edges)
    )
    lat, lon, depth_km = fine.centres()
    paths = ak135.pair_paths(*pick, dynamic=True)
    kernel = ak135.kernels(paths, period_s=15, lat=lat, lon=lon, depth_km=depth_km)["kernel_s_km3"]
    geocentric = np.arctan(0.993306 * np.tan(np.radians(fine.lat_edges)))
    volumes_km3 = np.diff(np.sin(geocentric))[:, None] * np.radians(np.diff(fine.lon_edges))
    volumes_km3 = volumes_km3 * -np.diff((6371 - fine.depth_edges_km) ** 3 / 3)[:, None, None]
    expected = np.bincount(grid.cell_of(lat, lon, depth_km).ravel(), (kernel * volumes_km3).ravel())
    row = ak135.matrix(*pick, grid=grid, kind="kernel", period_s=15).toarray()[0]
    assert np.linalg.norm(row - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    "pulse", [{"period_s": 1}, {"period_s": 30}, {"spectrum": ([0.05, 0.1, 0.2], [1, 1, 0])}]
)
def test_a_uniform_change_in_velocity_gives_minus_the_time(ak135, pulse):
    phases = ["P", "PP", "SKS", "PKP", "PKIKP", "pP", "p"]
    pick = phases, 80, 170, 100, [20, -20, 0, -60, -80, 40, 80], [-170, 0, 0, 30, -10, 0, 170]
    matrix, rays = ak135.matrix(*pick, grid=WIDE, kind="kernel", return_rays=True, **pulse)
    assert matrix.sum(axis=1) == pytest.approx(-rays["time_s"], rel=1e-3)
    assert matrix.has_canonical_format


def test_the_noise_of_sampling(ak135):
    grid = rayfan.Grid(np.arange(-90, 91, 2), np.arange(-180, 181, 2), np.arange(0, 2901, 100))
    pick, options = ("P", 11, 172, 100, [-22, 40, 60], [140, -140, 90]), {"period_s": 10}
    usual, fine = (
        ak135.matrix(*pick, grid=grid, kind="kernel", samples_per_cell=samples, **options)
        for samples in (None, 7500)
    )
    assert (((usual - fine) ** 2).sum(axis=1) < 0.03**2 * (fine**2).sum(axis=1)).all()


def test_rays_of_one_call_have_the_rows_that_they_have_alone(ak135):
    options = {"grid": WIDE, "kind": "kernel", "period_s": 20, "samples_per_cell": 20}
    phases = ["PcP", "PKP", "PP", "Pdiff", "pP", "P"]
    together = ak135.matrix(phases, 0, 0, 100, 30, 60, **options)
    for row, phase in enumerate(phases):
        alone = ak135.matrix(phase, 0, 0, 100, 30, 60, **options)
        assert abs(together[[row]] - alone).max() < 1e-9


def test_at_short_period_the_kernel_is_the_ray(ak135):
    options = {"grid": WIDE, "separate_waves": True}
    pick = "SKS", 11, 172, 100, -22, -81
    kernel = ak135.matrix(*pick, kind="kernel", period_s=0.001, **options).toarray()
    time_s = ak135.matrix(*pick, kind="time", **options).toarray()
    assert np.linalg.norm(kernel + time_s) < 0.03 * np.linalg.norm(time_s)


def test_s_stays_out_of_the_fluid_and_a_diffracted_wave_has_no_kernel(ak135):
    grid = rayfan.Grid([-90, 90], [0, 360], [0, 2891.5, 6371])
    pick = ["S", "Pdiff", "P"], 0, 0, 0, 0, [95, 120, 150]
    matrix, rays = ak135.matrix(*pick, grid=grid, kind="kernel", period_s=30, return_rays=True)
    assert rays["status"].tolist() == ["ok", "no_kernel", "no_arrival"]
    assert (matrix.toarray() != 0).tolist() == [[True, False], [False, False], [False, False]]
