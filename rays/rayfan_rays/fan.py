"""Rays of every slowness, with what each has gathered from the top of the model to each knot.

At one ray parameter any phase is a signed sum of these values, so one set of shots serves every
phase, source depth and receiver depth. Δ(p) has a square-root singularity just below each critical
slowness, the η of a layer's end. The critical slownesses cut the p axis into gaps; within a gap,
rays meet the same barriers, and Δ is smooth in w = sqrt(critical - p), which goes as the angle
from grazing. Each gap has rays at both its ends.
"""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel, signed
from rayfan_rays.integrals import add_tau_delta, tau_delta_down, zero_tau_delta
from rayfan_rays.intervals import IntervalIndex, find_interval, index_intervals
from rayfan_rays.layers import knot_depths_km

# Stands in for the vertical ray, which it follows to 1e-12 rad, without the 0/0 at the centre.
LEAST_RAY_PARAM = 1e-10
WIDEST_SPACING_RAD = np.radians(2.0)

RAY = np.dtype(
    [
        ("ray_param", "f8"),  # s/rad, ascending
        ("critical", "f8"),  # the upper end of its gap
        ("root", "f8"),  # w
        ("gap", "i4"),
        ("opens_interval", "?"),  # the next ray is in the same gap
        ("is_certified", "?"),  # and interpolation between the two meets the tolerance
    ],
    align=True,
)
TAU_DELTA = np.dtype([("distance_rad", "f8"), ("distance_slope", "f8"), ("delay_s", "f8")])
# The fields of `rayfan_rays.integrals.Integrals`, by [wave, knot, ray] as `RayFan.tau_delta` is
PATH_INTEGRALS = np.dtype(
    [
        ("length_km", "f4"),
        ("length_slope", "f4"),
        ("tstar_s", "f4"),
        ("figure_steady_s", "f4"),
        ("figure_cosine_s", "f4"),
        ("figure_sine_s", "f4"),
    ]
)
NO_PATH_INTEGRALS = np.zeros((0, 0, 0), PATH_INTEGRALS)


class RayFan(NamedTuple):
    """Layer n has the sides 2n (top) and 2n + 1 (bottom). A side is a barrier where η <= p."""

    layers: Records  # [wave, layer]
    rays: Records
    tau_delta: Records  # [wave, knot, ray]
    barriers: Integers  # [wave, gap, side]: the first barrier at or below that side
    intervals: IntervalIndex  # between the rays
    path_integrals: Records = (
        NO_PATH_INTEGRALS  # [wave, knot, ray]; where empty, they are integrated afresh
    )


def critical_ray_params(layers: Records) -> Floats:
    etas = np.unique([layers["top_eta_s"], layers["bottom_eta_s"]])
    return np.asarray(etas[etas > LEAST_RAY_PARAM])


def starting_ray_params(layers: Records) -> Floats:
    """The ends of every gap, and rays between them about evenly spaced in angle."""
    uppers = critical_ray_params(layers)
    lowers = np.append(LEAST_RAY_PARAM, uppers[:-1])
    counts = np.ceil(np.sqrt(2 * (1 - lowers / uppers)) / WIDEST_SPACING_RAD).astype(int)
    inner = [
        upper - (upper - lower) * (np.arange(1, count) / count) ** 2
        for lower, upper, count in zip(lowers, uppers, counts, strict=True)
    ]
    return np.unique(np.concatenate([lowers, np.nextafter(uppers, 0), *inner]))


def shoot_fan(layers: Records, ray_params: Floats) -> RayFan:
    """Shots at sorted ray parameters that include the ends of every gap."""
    knots_km = knot_depths_km(layers)
    tau_delta = np.zeros((2, len(knots_km), len(ray_params)), TAU_DELTA)
    _fill_tau_delta(layers, knot_layers(layers), knots_km, ray_params, tau_delta)
    return assemble_fan(layers, ray_params, tau_delta)


def assemble_fan(layers: Records, ray_params: Floats, tau_delta: Records) -> RayFan:
    criticals = critical_ray_params(layers)
    rays = np.zeros(len(ray_params), RAY)
    rays["ray_param"] = ray_params
    rays["gap"] = np.searchsorted(criticals, ray_params, side="right")
    rays["critical"] = criticals[rays["gap"]]
    rays["root"] = np.sqrt(rays["critical"] - ray_params)
    rays["opens_interval"][:-1] = np.diff(rays["gap"]) == 0
    rays["is_certified"] = True

    side_etas = np.stack([layers["top_eta_s"], layers["bottom_eta_s"]], axis=-1).reshape(2, 1, -1)
    sides = np.arange(side_etas.shape[-1], dtype=np.int32)
    blocking = np.where(side_etas < criticals[:, None], sides, sides[-1])
    barriers = np.minimum.accumulate(blocking[..., ::-1], axis=-1)[..., ::-1]
    intervals = index_intervals(np.array(ray_params), bins_per_cell=16)
    return RayFan(layers, rays, tau_delta, np.ascontiguousarray(barriers), intervals)


def knot_layers(layers: Records) -> Integers:
    """For each knot but the centre, the layer below it."""
    return np.unique(layers[0]["knot_layer"]).astype(np.int64)


@inlined
def interval_of(fan: RayFan, ray_param: float) -> int:
    """The ray that opens the interval holding a ray parameter."""
    edges = fan.intervals.edges
    inside = min(ray_param, edges[-1]) if ray_param > edges[0] else edges[0]
    low = signed(find_interval(fan.intervals, inside))
    return low if fan.rays[low].opens_interval else max(low - 1, 0)


@kernel
def _fill_tau_delta(
    layers: Records, firsts: Integers, knots_km: Floats, ray_params: Floats, tau_delta: Records
) -> None:
    for wave in range(2):
        for ray, ray_param in enumerate(ray_params):
            total = zero_tau_delta()
            for knot in range(1, len(knots_km)):
                step = tau_delta_down(layers, wave, firsts[knot - 1], ray_param, knots_km[knot])
                total = add_tau_delta(total, 1.0, step)
                stored = tau_delta[wave, knot, ray]
                stored.distance_rad, stored.distance_slope, stored.delay_s = total
