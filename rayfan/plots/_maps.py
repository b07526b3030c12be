"""Maps of the crust correction."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rayfan._corrections.crust import CrustChoice, load_crust
from rayfan._corrections.crust.global_map import crust_map_s
from rayfan._corrections.crust.models import ICE
from rayfan._earth import Earth
from rayfan.plots import _drawing as drawing


def crust(
    earth: Earth,
    wave: str = "S",
    incidence_deg: Sequence[float] = (0, 40),
    *,
    crust: CrustChoice = None,
) -> Figure:
    """Draw world maps of the crust correction for one passage through the whole crust.

    The correction is the delay time through the real crust less that through the model's:
    Tian et al. (2007), eq. 22. The defaults give their Figs. 12 and 13.

    Parameters
    ----------
    earth : rayfan.Earth
        An opened model of the Earth.
    wave : {"P", "S"}, default "S"
        Type of the wave.
    incidence_deg : sequence of float, default (0, 40)
        Angles from the vertical at the model's surface, in degrees. Each gets a map.
    crust : str or path-like, optional
        Folder of CRUST1.0's files, in place of the built-in CRUST2.0.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.

    Examples
    --------
    >>> import rayfan
    >>> from rayfan import plots
    >>> earth = rayfan.open("ak135")
    >>> figure = plots.crust(earth, "P", incidence_deg=[20])
    >>> figure.axes[0].get_title()
    'P at 20° from the vertical'
    """
    crust_model, angles_deg = load_crust(crust), np.ravel(incidence_deg)
    maps_s = [crust_map_s(earth.model, crust_model, wave, angle_deg) for angle_deg in angles_deg]
    greatest_s = np.ceil(np.percentile(np.abs(maps_s), 99.5))
    rows, columns = maps_s[0].shape
    lon_rad, lat_rad = np.linspace(-np.pi, np.pi, columns + 1), np.linspace(1, -1, rows + 1)
    lat_rad *= np.pi / 2
    centres_rad = drawing.midpoints(lon_rad), drawing.midpoints(lat_rad)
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
        axes.contour(
            *centres_rad, crust_model.top_km[..., ICE], [0], colors=drawing.DARK, linewidths=0.4
        )
        axes.set(xticks=[], yticks=[])
        axes.set_title(f"{wave} at {angle_deg:g}° from the vertical", fontsize="medium")
    figure.colorbar(mesh, ax=figure.axes, shrink=0.6, extend="both", label="correction (s)")
    figure.suptitle(
        f"Delay through {crust_model.name}, less that through the crust of {earth.name}"
    )
    return figure
