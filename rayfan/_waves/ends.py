"""The two ends of a ray: what a source radiates into it, and how the ground moves as it arrives."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._waves.coefficients import SH_WAVE, Medium, scatter, speed_km_s, vertical_slowness
from rayfan._waves.crossings import media_at, medium_in
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.packed_codes import RayEnd, locate_ends
from rayfan_rays.queries import value_at
from rayfan_rays.ray_codes import P_WAVE, S_WAVE
from rayfan_tables.measures import SolvedRays

ENDS = np.dtype(
    [
        ("source_speed_km_s", "f8"),
        ("impedance", "f8"),  # the geometric mean of ρv at the two ends, in g/cm³ km/s
        ("leaves_as_p", "i8"),
        ("takeoff_sine", "f8"),
        ("takeoff_cosine", "f8"),  # positive downward
        # The motion of the ground under an arriving wave of unit amplitude
        ("up", "c16"),
        ("forward", "c16"),
        ("sideways", "c16"),  # under SH
    ]
)


class Motion(NamedTuple):
    onward: complex  # vertical, the way the arriving wave goes
    forward: complex


@kernel
def describe_ends(
    layers: Records, header: Records, rays: SolvedRays, chosen: Integers, ends: Records
) -> None:
    for ray in chosen:
        source, receiver = locate_ends(
            layers, header[0], value_at(rays.source_km, ray), value_at(rays.receiver_km, ray)
        )
        ray_param, end = rays.ray_param[ray], ends[ray]
        leaving = medium_in(layers, source.layer, source.depth_km)
        near, far = _media_around(layers, receiver)
        end.source_speed_km_s = speed_km_s(leaving, source.wave)
        densities = leaving.density_g_cm3 * near.density_g_cm3
        end.impedance = math.sqrt(
            densities * end.source_speed_km_s * speed_km_s(near, receiver.wave)
        )
        end.leaves_as_p = source.wave == P_WAVE
        end.takeoff_sine = ray_param / source.eta_s
        end.takeoff_cosine = -source.sign * math.sqrt(max(1 - end.takeoff_sine**2, 0.0))
        slowness_s_km = ray_param / (receiver.eta_s * speed_km_s(near, receiver.wave))
        motion = _ground_motion(near, far, receiver.wave, slowness_s_km)
        end.up, end.forward = -receiver.sign * motion.onward, motion.forward
        end.sideways = 1 + scatter(near, far, SH_WAVE, slowness_s_km).reflected_s


@inlined
def _media_around(layers: Records, receiver: RayEnd) -> tuple[Medium, Medium]:
    """That of the arriving wave, and what lies beyond a receiver on the surface or an interface."""
    layer = layers[0, receiver.layer]
    if receiver.sign < 0 and receiver.depth_km <= layer.top_km * (receiver.layer >= SURFACE_LAYER):
        return media_at(layers, max(receiver.layer, SURFACE_LAYER), False)
    if (
        receiver.sign > 0
        and receiver.depth_km == layer.bottom_km
        and receiver.layer >= SURFACE_LAYER
    ):
        return media_at(layers, receiver.layer + 1, True)
    medium = medium_in(layers, receiver.layer, receiver.depth_km)
    return medium, medium


@inlined
def _ground_motion(near: Medium, far: Medium, wave: int, slowness_s_km: float) -> Motion:
    """The wave that arrives and the two that go back."""
    waves = scatter(near, far, wave, slowness_s_km)
    p_sine, s_sine = near.vp_km_s * slowness_s_km, near.vs_km_s * slowness_s_km
    p_cosine = near.vp_km_s * vertical_slowness(near, P_WAVE, slowness_s_km)
    s_cosine = near.vs_km_s * vertical_slowness(near, S_WAVE, slowness_s_km)
    p_wave, s_wave = 1.0 * (wave == P_WAVE), 1.0 * (wave == S_WAVE)
    return Motion(
        (p_wave - waves.reflected_p) * p_cosine - (s_wave - waves.reflected_s) * s_sine,
        (p_wave + waves.reflected_p) * p_sine + (s_wave + waves.reflected_s) * s_cosine,
    )


def radiation_n_m(
    tensor_n_m: list[Floats], east: Floats, north: Floats, ends: Records, is_sh: bool
) -> Floats:
    """e·M·n, for a ray along n with polarisation e. The axes are the tensor's: up, south, east."""
    sine, cosine = ends["takeoff_sine"], ends["takeoff_cosine"]
    way = np.array([-cosine, -sine * north, sine * east])
    if is_sh:
        polarisation = np.array(np.broadcast_arrays(0.0, east, north))
    else:
        sv = np.copysign(1, cosine) * np.array([sine, -cosine * north, cosine * east])
        polarisation = np.where(ends["leaves_as_p"], way, sv)
    rr, tt, pp, rt, rp, tp = tensor_n_m
    rows = ((rr, rt, rp), (rt, tt, tp), (rp, tp, pp))
    return np.asarray(
        sum(polarisation[i] * rows[i][j] * way[j] for i in range(3) for j in range(3))
    )
