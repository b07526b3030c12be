"""What surrounds one ray: its kernel, and the Hessians along it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._earth import Earth
from rayfan._paths import Paths
from rayfan._waves.beams import fresnel_zones
from rayfan._waves.pulse import Spectrum, pulse_of
from rayfan.plots import _canvas as canvas
from rayfan.plots._canvas import draw_planet, frame, mark_ends, section_km
from rayfan_rays.arrays import Floats

KERNEL_PIXELS = 700
HESSIAN_UNIT_S_KM2 = 1e-4


def kernel(
    earth: Earth,
    phase: str,
    depth_km: float,
    distance_deg: float,
    *,
    period_s: float | None = None,
    spectrum: Spectrum | None = None,
    axes: Axes | None = None,
    **options: Any,
) -> Figure:
    """The first ray's travel-time kernel in its own plane. Options are those of `paths`."""
    paths = _ray_tube(earth, phase, depth_km, distance_deg, **options)
    model, period = earth.model, pulse_of(period_s, spectrum).period_s
    turn_deg = paths["distance_deg"][-1] / 2
    ray_km = section_km(model, paths["depth_km"], paths["distance_deg"] - turn_deg)
    width_km = min(np.median(fresnel_zones(paths, period)["fresnel1_km"]), model.radius_km / 4)
    limits = _window_km(model.radius_km, ray_km, width_km)
    figure, drawn = canvas.new_axes(axes, 9, 5)
    step_km = max(map(np.ptp, limits)) / KERNEL_PIXELS
    x_km, y_km = np.meshgrid(*(np.arange(low, high, step_km) for low, high in limits))
    depths_km = model.radius_km - np.hypot(x_km, y_km)
    angles_deg = np.degrees(np.arctan2(x_km, y_km)) + turn_deg
    points = {"depth_km": depths_km.clip(0), "distance_deg": angles_deg}
    values = earth.kernels(paths, period_s=period_s, spectrum=spectrum, **points)["kernel_s_km3"]
    values = np.where(depths_km < 0, np.nan, 1e6 * values)
    felt = np.abs(values[np.abs(values) > 1e-3 * np.nanmax(np.abs(values))])
    greatest = float(np.percentile(felt, 88))
    extent = (x_km.min(), x_km.max(), y_km.min(), y_km.max())
    image = drawn.imshow(
        values, "RdBu", vmin=-greatest, vmax=greatest, origin="lower", extent=extent
    )
    draw_planet(drawn, model, is_filled=False)
    drawn.plot(*ray_km, color=canvas.INK, linewidth=0.6)
    mark_ends(drawn, (ray_km[0][0], ray_km[1][0]), (ray_km[0][-1], ray_km[1][-1]))
    frame(drawn, limits, 0.005)
    label = "delay for a relative change of velocity (10⁻⁶ s/km³)"
    figure.colorbar(
        image, ax=drawn, location="bottom", shrink=0.5, pad=0.02, extend="both", label=label
    )
    place = f"{distance_deg:g}° from {depth_km:g} km depth"
    drawn.set_title(f"{paths.rays['phase']} kernel in {earth.name}, {place}, period {period:.3g} s")
    if axes is None:
        canvas.fit_height(figure, drawn, 1.2)
    return figure


def hessians(
    earth: Earth,
    phase: str | Sequence[str] = ("P", "PP", "PcP", "PKP"),
    depth_km: float = 0,
    distance_deg: ArrayLike = (60, 120, 60, 150),
    **options: Any,
) -> Figure:
    """H₁₁ and H₂₂ along first rays, as in Tian's Fig. 6. A panel for each phase and distance."""
    phases, distances_deg = np.ravel(phase), np.ravel(distance_deg)
    if len({len(phases), len(distances_deg)} - {1}) > 1:
        raise InvalidInput(None, "distance_deg", "give one distance, or one for each phase")
    panels = list(zip(*np.broadcast_arrays(phases, distances_deg), strict=True))
    rows, columns = (len(panels) + 1) // 2, min(len(panels), 2)
    figure = Figure((2 + 3.5 * columns, 0.4 + 2.8 * rows), dpi=canvas.DPI, layout="constrained")
    for number, (name, at_deg) in enumerate(panels, 1):
        paths = _ray_tube(earth, str(name), depth_km, at_deg, **{"step_km": 5, **options})
        axes = figure.add_subplot(rows, columns, number)
        _draw_hessians(axes, paths)
        axes.set_title(f"{paths.rays['phase']} at {at_deg:g}°", fontsize="medium")
    figure.axes[0].legend(frameon=False, loc="upper center", fontsize="small")
    figure.suptitle(f"Summed Hessians of travel time in {earth.name}, from {depth_km:g} km depth")
    figure.supxlabel("distance along the ray (deg)", fontsize="medium")
    figure.supylabel("10⁻⁴ s/km²", fontsize="medium")
    return figure


def _draw_hessians(axes: Axes, paths: Paths) -> None:
    limit, lowest = 6 * np.median(np.abs(paths["h11_s_km2"])) / HESSIAN_UNIT_S_KM2, 0.0
    for name, label, colour, dashes in (
        ("h11_s_km2", "H₁₁, in the ray's plane", canvas.RED, "-"),
        ("h22_s_km2", "H₂₂, across it", canvas.BLUE, "--"),
    ):
        values = paths[name] / HESSIAN_UNIT_S_KM2
        values[1:][(values[1:] * values[:-1] < 0) | np.isinf(values[1:])] = np.nan  # a pole
        axes.plot(paths["distance_deg"], values, dashes, color=colour, label=label, linewidth=1.3)
        lowest = min(lowest, np.nanmin(values))
    axes.axhline(0, color=canvas.LINES, linewidth=0.6)
    axes.set(xlim=(0, paths["distance_deg"][-1]), ylim=(-limit * (lowest < 0), limit))


def _window_km(radius_km: float, ray_km: tuple[Floats, Floats], width_km: float) -> list[Floats]:
    """The ranges of x and y that hold a ray's kernel, and the surface over it."""
    x_km, y_km = ray_km
    ranges = [x_km.min() - width_km, x_km.max() + width_km], [y_km.min() - 2.5 * width_km, np.inf]
    edge_km = radius_km + 0.2 * width_km
    return [np.clip(ends_km, -edge_km, edge_km) for ends_km in ranges]


def _ray_tube(
    earth: Earth, phase: str, depth_km: float, distance_deg: float, **options: Any
) -> Paths:
    """The dynamic path of the first ray, which must have a propagator."""
    place = canvas.one_number("depth_km", depth_km), canvas.one_number("distance_deg", distance_deg)
    paths = earth.paths(phase, *place, dynamic=True, arrivals="first", **options)
    if paths.offsets[-1] < 2 or not paths["path_km"][-1] > 0:
        raise canvas.no_rays(phase, depth_km)
    if np.isnan(paths["q1_km2_s"]).any():
        raise ValueError(f"{paths.rays['phase']} glides along an interface, and has no ray tube")
    if not np.isfinite(paths["h22_s_km2"]).any() or abs(paths["q2_km2_s"][-1]) < 1e-3:
        raise ValueError(f"the receiver is at a caustic of {paths.rays['phase']}")
    return paths
