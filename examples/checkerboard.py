"""A checkerboard test: invert synthetic P delays for the mantle, with the matrix and LSQR.

    python examples/checkerboard.py [checkerboard.png]

The delays are path integrals through a smooth 3-D model, so they do not come from the matrix that
inverts them. The picture needs matplotlib.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import lsqr

import rayfan

EVENTS, STATIONS, NOISE_S, DAMPING_S = 400, 300, 0.3, 60.0
SHOWN_DEPTHS_KM = (750, 2250)


def checkers_percent(lat, lon, depth_km):
    """Return δv/v in per cent of a checkerboard with cells 30° wide and 1,500 km deep."""
    across = np.sin(np.radians(6 * lat)) * np.sin(np.radians(6 * lon))
    return 1.5 * across * np.sin(np.pi * depth_km / 1500)


def random_places(random, count, southernmost_deg):
    """Return latitudes and longitudes spread uniformly over the globe north of some latitude."""
    sin_lat = random.uniform(np.sin(np.radians(southernmost_deg)), 1, count)
    return np.degrees(np.arcsin(sin_lat)), random.uniform(-180, 180, count)


def main(picture: Path) -> float:
    """Run the test, and return the correlation of the true and the recovered model."""
    earth, random = rayfan.open("ak135"), np.random.default_rng(0)
    event_lat, event_lon = (column[:, None] for column in random_places(random, EVENTS, -60))
    stations = random_places(random, STATIONS, -15)  # few are in the south, as on Earth
    picks = "P", event_lat, event_lon, random.uniform(0, 600, (EVENTS, 1)), *stations

    lat, lon, depth_km = np.arange(-90, 91, 3), np.arange(-180, 180, 3), np.arange(0, 2901, 145)
    percent = checkers_percent(lat[:, None], lon, depth_km[:, None, None])
    truth = rayfan.Model3D(p=rayfan.VelocityGrid(lat, lon, depth_km, percent, "percent"))
    delay_s = earth.pairs(*picks, corrections=["mantle_3d"], model_3d=truth)["mantle_3d_s"].ravel()
    arrives = np.isfinite(delay_s)
    observed_s = delay_s[arrives] + random.normal(0, NOISE_S, arrives.sum())

    # A delay is minus the time in each cell, times the cell's δv/v.
    grid = rayfan.Grid(range(-90, 91, 6), range(-180, 181, 6), range(0, 3001, 300))
    times_s = earth.matrix(*picks, grid=grid, kind="time")[arrives]
    found_percent = 100 * lsqr(times_s, -observed_s, damp=DAMPING_S, iter_lim=60)[0]

    true_percent = checkers_percent(*grid.centres())
    is_covered = np.bincount(times_s.indices, minlength=grid.size) >= 50
    correlation = np.corrcoef(true_percent.ravel()[is_covered], found_percent[is_covered])[0, 1]
    print(f"{times_s.shape[0]:,} rays, {grid.size:,} cells, {times_s.nnz:,} entries")
    print(f"correlation {correlation:.2f} in the {is_covered.sum():,} cells with 50 rays or more")
    draw(picture, grid, true_percent, found_percent.reshape(grid.shape), stations)
    return float(correlation)


def draw(picture, grid, true_percent, found_percent, stations):
    """Save maps of the true and the recovered model at two depths, with the stations."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5), layout="constrained")
    panels = figure.subplots(2, 2, subplot_kw={"projection": "mollweide"})
    edges = np.radians(grid.lon_edges), np.radians(grid.lat_edges)
    for row, depth_km in zip(panels, SHOWN_DEPTHS_KM, strict=True):
        layer = grid.depth_edges_km.searchsorted(depth_km) - 1
        models = {"Input": true_percent, "Recovered": found_percent}
        for panel, (name, percent) in zip(row, models.items(), strict=True):
            mesh = panel.pcolormesh(*edges, percent[layer], cmap="RdBu", vmin=-1.5, vmax=1.5)
            panel.set(title=f"{name}, {depth_km:,} km", xticks=[], yticks=[])
    panels[0, 1].plot(*np.radians(stations[::-1]), "k^", markersize=1.5)
    figure.colorbar(mesh, ax=panels, shrink=0.6, label="δv/v of P (%)")
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "checkerboard.png"))
