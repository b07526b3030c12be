"""Maps of the crust correction."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rayfan._corrections.crust import CrustChoice, load_crust
from rayfan._corrections.crust.mapping import crust_map_s
from rayfan._corrections.crust.models import ICE
from rayfan._earth import Earth
from rayfan.plots import _canvas as canvas


def crust(
    earth: Earth,
    wave: str = "S",
    incidence_deg: Sequence[float] = (0, 40),
    *,
    crust: CrustChoice = None,
) -> Figure:
    """The correction for one passage through the whole crust, as in Tian's Figs. 12 and 13."""
    real, angles_deg = load_crust(crust), np.ravel(incidence_deg)
    maps_s = [crust_map_s(earth.model, real, wave, angle_deg) for angle_deg in angles_deg]
    greatest_s = np.ceil(np.percentile(np.abs(maps_s), 99.5))
    rows, columns = maps_s[0].shape
    lon_rad, lat_rad = np.linspace(-np.pi, np.pi, columns + 1), np.linspace(1, -1, rows + 1)
    lat_rad *= np.pi / 2
    middles = canvas.middles(lon_rad), canvas.middles(lat_rad)
    figure = Figure((7.5, 0.4 + 3.5 * len(maps_s)), dpi=100, layout="constrained")
    for number, (angle_deg, map_s) in enumerate(zip(angles_deg, maps_s, strict=True), 1):
        axes = figure.add_subplot(len(maps_s), 1, number, projection="mollweide")
        mesh = axes.pcolormesh(
            lon_rad,
            lat_rad,
            map_s,
            cmap="RdBu_r",
            vmin=-greatest_s,
            vmax=greatest_s,
            rasterized=True,
        )
        axes.contour(*middles, real.top_km[..., ICE], [0], colors=canvas.INK, linewidths=0.4)
        axes.set(xticks=[], yticks=[])
        axes.set_title(f"{wave} at {angle_deg:g}° from the vertical", fontsize="medium")
    figure.colorbar(mesh, ax=figure.axes, shrink=0.6, extend="both", label="correction (s)")
    figure.suptitle(f"Delay through {real.name}, less that through the crust of {earth.name}")
    return figure
