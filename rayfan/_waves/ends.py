"""The factors of the amplitude at a ray's ends: radiation pattern, impedance and ground motion."""

import math

import numpy as np

from rayfan._waves.coefficients import SH_WAVE, Material, scatter, speed_km_s, vertical_slowness
from rayfan._waves.interfaces import media_at, medium_in
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.packed_codes import PackedRayCode, RayEnd
from rayfan_rays.ray_codes import P_WAVE, S_WAVE
from rayfan_tables.measures import SolvedRays, ends_of_ray

# What the amplitude needs to know of a ray at its source and its receiver
RAY_ENDS = np.dtype(
    [
        ("source_speed_km_s", "f8"),
        ("impedance", "f8"),  # the geometric mean of ρv at the two ends, in g/cm³ km/s
        ("leaves_as_p", "i8"),
        ("takeoff_sine", "f8"),
        ("takeoff_cosine", "f8"),  # positive downward
        # The motion of the ground under an arriving wave of unit amplitude
        ("up", "c16"),
        ("forward", "c16"),  # horizontal, in the direction of travel
        ("sideways", "c16"),  # under SH; the other two are under P or SV
    ]
)


@kernel
def fill_ray_ends(
    layers: Records, packed_code: PackedRayCode, rays: SolvedRays, chosen: Integers, ends: Records
) -> None:
    """Fill the `RAY_ENDS` records of the chosen rays, which all have this ray code."""
    for ray in chosen:
        source, receiver = ends_of_ray(layers, packed_code, rays, ray)
        ray_param, end = rays.ray_param[ray], ends[ray]
        leaving = medium_in(layers, source.layer, source.depth_km)
        near, far = _media_around(layers, receiver)
        end.source_speed_km_s = speed_km_s(leaving, source.wave)
        receiver_speed_km_s = speed_km_s(near, receiver.wave)
        densities = leaving.density_g_cm3 * near.density_g_cm3
        end.impedance = math.sqrt(densities * end.source_speed_km_s * receiver_speed_km_s)
        end.leaves_as_p = source.wave == P_WAVE
        end.takeoff_sine = ray_param / source.eta_s
        end.takeoff_cosine = -source.sign * math.sqrt(max(1 - end.takeoff_sine**2, 0.0))
        slowness_s_km = ray_param / (receiver.eta_s * receiver_speed_km_s)
        vertical, end.forward = _ground_motion(near, far, receiver.wave, slowness_s_km)
        end.up = -receiver.sign * vertical
        end.sideways = 1 + scatter(near, far, SH_WAVE, slowness_s_km).reflected_s


@inlined
def _media_around(layers: Records, receiver: RayEnd) -> tuple[Material, Material]:
    """Return the medium of the arriving wave, and that beyond the receiver.

    They differ only for a receiver on an interface, or on or above the surface.
    """
    layer, is_underground = layers[0, receiver.layer], receiver.layer >= SURFACE_LAYER
    if receiver.sign < 0 and receiver.depth_km <= layer.top_km * is_underground:  # from below
        return media_at(layers, max(receiver.layer, SURFACE_LAYER), False)
    if receiver.sign > 0 and receiver.depth_km == layer.bottom_km and is_underground:  # from above
        return media_at(layers, receiver.layer + 1, True)
    medium = medium_in(layers, receiver.layer, receiver.depth_km)
    return medium, medium


@inlined
def _ground_motion(
    near: Material, far: Material, wave: int, slowness_s_km: float
) -> tuple[complex, complex]:
    """Return the displacement at the receiver: the sum of a unit P or SV wave and its reflections.

    The first component is vertical and the second horizontal. Each is positive in the direction in
    which the arriving wave travels.
    """
    waves = scatter(near, far, wave, slowness_s_km)
    p_sine, s_sine = near.vp_km_s * slowness_s_km, near.vs_km_s * slowness_s_km
    p_cosine = near.vp_km_s * vertical_slowness(near, P_WAVE, slowness_s_km)
    s_cosine = near.vs_km_s * vertical_slowness(near, S_WAVE, slowness_s_km)
    p_wave, s_wave = 1.0 * (wave == P_WAVE), 1.0 * (wave == S_WAVE)
    return (
        (p_wave - waves.reflected_p) * p_cosine - (s_wave - waves.reflected_s) * s_sine,
        (p_wave + waves.reflected_p) * p_sine + (s_wave + waves.reflected_s) * s_cosine,
    )


def radiation_n_m(
    tensor_n_m: list[Floats], east: Floats, north: Floats, ends: Records, is_sh: bool
) -> Floats:
    """Return a moment tensor's radiation e·M·n into rays that leave along n with polarisation e.

    `tensor_n_m` is Mrr, Mtt, Mpp, Mrt, Mrp and Mtp, whose axes are up, south and east. `east` and
    `north` are the sine and cosine of the azimuth at which each ray leaves.
    """
    sine, cosine = ends["takeoff_sine"], ends["takeoff_cosine"]
    direction = np.array([-cosine, -sine * north, sine * east])
    if is_sh:
        polarisation = np.array(np.broadcast_arrays(0.0, east, north))
    else:
        sv = np.copysign(1, cosine) * np.array([sine, -cosine * north, cosine * east])
        polarisation = np.where(ends["leaves_as_p"], direction, sv)
    rr, tt, pp, rt, rp, tp = tensor_n_m
    rows = ((rr, rt, rp), (rt, tt, tp), (rp, tp, pp))
    return np.asarray(
        sum(polarisation[i] * rows[i][j] * direction[j] for i in range(3) for j in range(3))
    )
