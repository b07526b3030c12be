"""Certifying a table against test rays, which are traced afresh and had no part in making it."""

import math

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.brackets import bracket_limits, make_bracket, traced_tau_delta
from rayfan_rays.compiled import kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode, admits, depth_limits, locate_ends
from rayfan_rays.queries import make_queries
from rayfan_tables.depth_intervals import DepthInterval
from rayfan_tables.lookup import EVERY_RAY, Search
from rayfan_tables.table import TravelTimeTable

TEST_RAYS = 1500
# A branch's end is known to this. A test ray that close to one may be answered a little way off.
BRANCH_END_DEG = 3e-4

TEST_RAY = np.dtype(
    [
        # Drawn at random
        ("source_km", "f8"),
        ("receiver_km", "f8"),
        ("interval", "i8"),  # of the fan
        ("fraction", "f8"),  # places the ray within the interval, or along its glide
        # Traced; the last two are NaN where there is no such ray
        ("ray_param", "f8"),
        ("travelled_rad", "f8"),
        ("time_s", "f8"),
    ]
)


def certify(table: TravelTimeTable, band: DepthInterval, seed: int = 0) -> tuple[int, float]:
    """Compare a table with random rays, traced by quadrature to receivers in its band.

    Returns how many rays there were, and the table's largest error in ms, which is infinite if it
    lacks one of them.
    """
    tests = _draw_test_rays(table, band, np.random.default_rng(seed))
    _trace_test_rays(table.fan, table.packed_code, tests)
    tests = tests[tests["travelled_rad"] < table.packed_code.header[0]["greatest_distance_rad"]]
    errors_s = np.full(len(tests), np.inf)
    for shift_deg in (0.0, BRANCH_END_DEG, -BRANCH_END_DEG):
        # Just past a caustic, the only rays at that distance are those of other branches.
        poor = np.flatnonzero(errors_s > 1e-5)
        errors_s[poor] = np.minimum(errors_s[poor], _errors_s(table, tests[poor], shift_deg))
    return len(tests), 1000 * float(errors_s.max(initial=0.0))


def _draw_test_rays(
    table: TravelTimeTable, band: DepthInterval, random: np.random.Generator
) -> Records:
    """Draw a third of the rays in Newton intervals, which are difficult, and the rest anywhere."""
    rays, header, newton = table.fan.rays, table.branches.header[0], table.branches.newton_intervals
    known = np.append(table.branches.ray_cubics["ray_param"], newton["ray_param"])
    tests = np.zeros(TEST_RAYS if len(known) else 0, TEST_RAY)
    if not len(known):
        return tests
    least, greatest = rays["ray_param"].searchsorted((known.min(), known.max()), "right") - 1
    beyond = 1 if header["glide_ray_param"] else 10  # where the table claims that there are no rays
    intervals = random.integers(least - beyond, greatest + beyond, TEST_RAYS)
    tests["interval"] = intervals.clip(0, len(rays) - 2)
    top_km, bottom_km = sorted((header["least_source_km"], header["greatest_source_km"]))
    tests["source_km"] = random.uniform(top_km, bottom_km, TEST_RAYS)
    if len(newton):
        picked = newton[random.integers(len(newton), size=TEST_RAYS // 3)]
        tests["interval"][: len(picked)] = picked["interval"]
        edges_km = table.depth_edges_km[[picked["depth_interval"], picked["depth_interval"] + 1]]
        tests["source_km"][: len(picked)] = random.uniform(*edges_km)
    tests["receiver_km"] = random.uniform(band.top_km, band.bottom_km, len(tests))
    tests["fraction"] = random.uniform(size=len(tests))
    return tests


def _errors_s(table: TravelTimeTable, tests: Records, shift_deg: float) -> Floats:
    """Return the time from each test ray, shifted along its branch, to the table's nearest ray."""
    travelled_rad = np.maximum(tests["travelled_rad"] + math.radians(shift_deg), 0)
    time_s = tests["time_s"] + tests["ray_param"] * (travelled_rad - tests["travelled_rad"])
    distance_deg = np.abs((np.degrees(travelled_rad) + 180) % 360 - 180)
    queries = make_queries(tests["source_km"], tests["receiver_km"], distance_deg)
    first = EVERY_RAY._replace(time_s=np.full(len(tests), np.nan))
    for earliest in (first, EVERY_RAY):
        search = Search(queries, len(tests), earliest)
        search.look_up(table, 0)
        found = search.finish()
    errors_s, soonest_s = np.full((2, len(tests)), np.inf)
    np.minimum.at(errors_s, found["row"], np.abs(found["time_s"] - time_s[found["row"]]))
    # The first arrival takes short cuts of its own, and must still be the first of them all.
    np.minimum.at(soonest_s, found["row"], found["time_s"])
    first_errors_s = np.nan_to_num(np.abs(first.time_s - soonest_s), nan=np.inf, posinf=np.inf)
    return np.asarray(np.maximum(errors_s, first_errors_s))


@kernel
def _trace_test_rays(fan: RayFan, packed_code: PackedRayCode, tests: Records) -> None:
    """Fill in each `TEST_RAY` by quadrature through every layer, with no interpolation."""
    header = packed_code.header[0]
    for ray in tests:
        ray.time_s = ray.travelled_rad = math.nan
        if not admits(depth_limits(header), ray.source_km, ray.receiver_km):
            continue
        source, receiver = locate_ends(fan.layers, header, ray.source_km, ray.receiver_km)
        limits = bracket_limits(fan, packed_code, ray.interval, source, receiver)
        bracket = make_bracket(fan, packed_code.legs, ray.interval, source, receiver)
        is_open = fan.rays[ray.interval].opens_interval and limits.least <= limits.greatest
        if is_open and bracket.exists:
            ray.ray_param = limits.greatest - ray.fraction**2 * (limits.greatest - limits.least)
            tau_delta = traced_tau_delta(fan, packed_code.legs, bracket, ray.ray_param)
            ray.travelled_rad = tau_delta.distance_rad + ray.fraction * header.glide_rad
            ray.time_s = tau_delta.delay_s + ray.ray_param * ray.travelled_rad
