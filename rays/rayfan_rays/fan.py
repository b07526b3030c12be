"""The ray fan: reference rays of every ray parameter, with their integrals down to each knot.

At one ray parameter p, any leg of any phase is a difference of integrals from the top of the model.
So one fan serves every phase, source depth and receiver depth, where the reference rays of
Comer (1984) serve one phase. Knots are defined in `rayfan_rays.layers`. These words are used
wherever a fan is:

side
    The top or bottom of a layer. Layer n has the sides 2n (its top) and 2n + 1 (its bottom).
barrier
    A side at which η <= p, so that the ray cannot pass it. A ray going down that meets an odd
    barrier has turned inside that layer. At an even one it is totally reflected.
critical ray parameter
    The η of a side, for P or for S. The ray with that p grazes the side, and Δ(p) has a
    square-root singularity just below it.
gap
    The range of p from one critical ray parameter up to, but without, the next. All rays of a gap
    meet the same barriers. A fan has a ray at each end of every gap.
w
    sqrt(critical - p), with the critical ray parameter at the upper end of the gap. Near grazing
    it is proportional to the ray's angle from the horizontal at that side. Δ is smooth in w
    throughout the gap, so rays are spaced, interpolated and solved for in w. It falls as p rises.
interval
    The range of p between two neighbouring rays of the fan that are in the same gap. It has the
    number of the first of them.
"""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel, signed
from rayfan_rays.integrals import add_tau_delta, tau_delta_down, zero_tau_delta
from rayfan_rays.intervals import IntervalIndex, find_interval, index_intervals
from rayfan_rays.layers import knot_depths_km, knot_layers

# Stands in for the vertical ray, which it follows to 1e-12 rad, without the 0/0 at the centre.
LEAST_RAY_PARAM = 1e-10
WIDEST_SPACING_RAD = np.radians(2.0)  # between starting rays, in angle from grazing

# A reference ray. Interval n of a fan lies between its rays n and n + 1.
RAY = np.dtype(
    [
        ("ray_param", "f8"),  # s/rad, ascending
        ("critical", "f8"),  # the critical ray parameter at the upper end of its gap
        ("w", "f8"),  # sqrt(critical - ray_param)
        ("gap", "i4"),
        ("opens_interval", "?"),  # the next ray is in the same gap
        ("is_certified", "?"),  # and interpolation between the two meets the tolerance
    ],
    align=True,
)
# A store keeps each field of the next two types as an array: see `rayfan_tables.store.names`.
TAU_DELTA = np.dtype([("distance_rad", "f8"), ("distance_slope", "f8"), ("delay_s", "f8")])
# `rayfan_rays.integrals.PathIntegrals` in single precision. The last three are its ellipticity
# coefficients: the steady one, and the real and imaginary parts of the harmonic one.
PATH_INTEGRALS = np.dtype(
    [
        ("length_km", "f4"),
        ("length_slope", "f4"),
        ("tstar_s", "f4"),
        ("ellipticity_steady_s", "f4"),
        ("ellipticity_cosine_s", "f4"),
        ("ellipticity_sine_s", "f4"),
    ]
)
NO_PATH_INTEGRALS = np.zeros((0, 0, 0), PATH_INTEGRALS)


class RayFan(NamedTuple):
    """Reference rays, with their integrals from the top of the model to each knot.

    Attributes
    ----------
    layers : Records
        `LAYER`, by [wave, layer].
    rays : Records
        `RAY`, in ascending order of ray parameter.
    tau_delta : Records
        `TAU_DELTA`, by [wave, knot, ray]. The sums go on below a barrier, wherever η > p again, so
        that the difference between two knots holds for any leg that joins them.
    barriers : Integers
        By [wave, gap, side]: the first barrier at or below that side.
    intervals : IntervalIndex
        Finds the two rays between which a ray parameter lies.
    path_integrals : Records
        `PATH_INTEGRALS`, by [wave, knot, ray]. If it is empty, they are integrated when needed.
    """

    layers: Records
    rays: Records
    tau_delta: Records
    barriers: Integers
    intervals: IntervalIndex
    path_integrals: Records = NO_PATH_INTEGRALS


def critical_ray_params(layers: Records) -> Floats:
    """Return the η of every side of every layer, for P and S, ascending, without repeats or 0."""
    etas = np.unique([layers["top_eta_s"], layers["bottom_eta_s"]])
    return np.asarray(etas[etas > LEAST_RAY_PARAM])


def starting_ray_params(layers: Records) -> Floats:
    """Return the ray parameters at both ends of every gap, and between them evenly spaced in w."""
    uppers = critical_ray_params(layers)
    lowers = np.append(LEAST_RAY_PARAM, uppers[:-1])
    counts = np.ceil(np.sqrt(2 * (1 - lowers / uppers)) / WIDEST_SPACING_RAD).astype(int)
    inner = [
        upper - (upper - lower) * (np.arange(1, count) / count) ** 2
        for lower, upper, count in zip(lowers, uppers, counts, strict=True)
    ]
    return np.unique(np.concatenate([lowers, np.nextafter(uppers, 0), *inner]))


def shoot_fan(layers: Records, ray_params: Floats) -> RayFan:
    """Integrate a fan of rays at ascending ray parameters, which include the ends of every gap."""
    knots_km = knot_depths_km(layers)
    tau_delta = np.zeros((2, len(knots_km), len(ray_params)), TAU_DELTA)
    _fill_tau_delta(layers, knot_layers(layers), knots_km, ray_params, tau_delta)
    return assemble_fan(layers, ray_params, tau_delta)


def assemble_fan(layers: Records, ray_params: Floats, tau_delta: Records) -> RayFan:
    """Make a fan from rays that are already integrated, working out their gaps and barriers."""
    criticals = critical_ray_params(layers)
    rays = np.zeros(len(ray_params), RAY)
    rays["ray_param"] = ray_params
    rays["gap"] = np.searchsorted(criticals, ray_params, side="right")
    rays["critical"] = criticals[rays["gap"]]
    rays["w"] = np.sqrt(rays["critical"] - ray_params)
    rays["opens_interval"][:-1] = np.diff(rays["gap"]) == 0
    rays["is_certified"] = True

    # The last side, the centre, stops every ray.
    side_etas = np.stack([layers["top_eta_s"], layers["bottom_eta_s"]], axis=-1).reshape(2, 1, -1)
    sides = np.arange(side_etas.shape[-1], dtype=np.int32)
    own_or_last = np.where(side_etas < criticals[:, None], sides, sides[-1])
    barriers = np.minimum.accumulate(own_or_last[..., ::-1], axis=-1)[..., ::-1]
    intervals = index_intervals(np.array(ray_params), bins_per_interval=16)
    return RayFan(layers, rays, tau_delta, np.ascontiguousarray(barriers), intervals)


@inlined
def interval_of(fan: RayFan, ray_param: float) -> int:
    """Return the interval of the fan that holds a ray parameter, or the nearest if none does."""
    edges = fan.intervals.edges
    inside = min(ray_param, edges[-1]) if ray_param > edges[0] else edges[0]
    low = signed(find_interval(fan.intervals, inside))
    return low if fan.rays[low].opens_interval else max(low - 1, 0)


@kernel
def _fill_tau_delta(
    layers: Records, firsts: Integers, knots_km: Floats, ray_params: Floats, tau_delta: Records
) -> None:
    """Integrate each ray, as P and as S, from the top of the model to each knot.

    `firsts` is the first layer below each knot. The sums are written into `tau_delta`.
    """
    for wave in range(2):
        for ray, ray_param in enumerate(ray_params):
            total = zero_tau_delta()
            for knot in range(1, len(knots_km)):
                step = tau_delta_down(layers, wave, firsts[knot - 1], ray_param, knots_km[knot])
                total = add_tau_delta(total, 1.0, step)
                stored = tau_delta[wave, knot, ray]
                stored.distance_rad, stored.distance_slope, stored.delay_s = total
