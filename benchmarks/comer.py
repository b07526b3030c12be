"""Comer's (1984) own case, done his way, beside rayfan's tables.

P in the Jeffreys-Bullen model with splines: 39 reference rays from the surface, with knots every
200 km and at interfaces. Errors are against rays traced directly to random sources.

Comer's ray parameters show a crust of 6.3 km/s. Our jb starts at 5.57 km/s, so his take-off angles
reach 85° here, not 103°. Its upper mantle is rough for knots 200 km apart; the rows for 50 km show
how much of the error that explains.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

import rayfan
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.models import load_model
from rayfan_rays.ray_codes import P_WAVE, Leg, Motion, RayCode
from rayfan_rays.shooting import SampleKind, shoot

TAKEOFFS_RAD = np.radians(np.linspace(14.5, 33.5, 39))
KNOT_SPACINGS_KM = (200.0, 50.0)
PATH_STEP_KM = 20.0
NEAREST_DEG, DEEPEST_KM, SOURCES = 25.0, 700.0, 400
COMER_S, COMER_KM = 0.05, 0.05

MODEL = load_model("jb", interpolation="spline")
LAYERS = cut_into_layers(MODEL)
RAY_CODE = RayCode("P", (Leg(P_WAVE, Motion.TURN, None, None, (0.0, MODEL.core_km)),))
SURFACE_ETA_S = MODEL.radius_km / MODEL.vp_km_s[0]


def trace(takeoff_rad, depth_km, step_km):
    """From the station to the source, as Comer has it."""
    p = SURFACE_ETA_S * math.sin(takeoff_rad)
    return shoot(LAYERS, RAY_CODE, p, 0.0, depth_km, step_km=step_km)


class ReferenceRay:
    """Hermite cubics through one ray's knots, for each stretch between interfaces."""

    def __init__(self, takeoff_rad, spacing_km):
        self.takeoff_rad = takeoff_rad
        self.ray = ray = trace(takeoff_rad, 0.0, spacing_km)
        self.p = p = SURFACE_ETA_S * math.sin(takeoff_rad)
        p_di = SURFACE_ETA_S * math.cos(takeoff_rad)
        r, q, v = ray.radius_km, ray.radial_param_s, ray.velocity_km_s
        r_di, q_di = ray.radius_di_km, ray.radial_param_di_s
        layer = LAYERS[P_WAVE, ray.layer]
        x = ray.depth_km - layer["top_km"]
        steepening = 1 + r / v * (layer["v1"] + x * (2 * layer["v2"] + 3 * x * layer["v3"]))
        values = np.column_stack([r, ray.distance_rad, r_di, ray.distance_di])
        rates = np.column_stack(  # Comer (7)
            [
                v * q / r,
                v * p / r**2,
                v * q_di / r - q * v / r**2 * steepening * r_di,
                v * p_di / r**2 - p * v / r**3 * (1 + steepening) * r_di,
            ]
        )
        knots = np.flatnonzero(ray.point != SampleKind.TURNING)
        self.stretches = np.split(knots, np.flatnonzero(ray.point[knots] == SampleKind.LEAVING))
        self.cubics = [
            CubicHermiteSpline(ray.path_km[knots], values[knots], rates[knots])
            for knots in self.stretches
        ]
        bounds = [knots[0] for knots in self.stretches] + [knots[-1]]
        self.bounds_km, self.bounds_di_km = ray.path_km[bounds], -r_di[bounds] / rates[bounds, 0]

    def rising_to(self, radius_km):
        """Δ and t where the ray rises through a radius, by Comer (11); None near its bottom."""
        ray = self.ray
        for knots in self.stretches:
            knots = knots[ray.radial_param_s[knots] > 0]
            r, q = ray.radius_km[knots], ray.radial_param_s[knots]
            if len(knots) > 1 and r[0] <= radius_km <= r[-1]:
                values = np.column_stack([ray.distance_rad[knots], ray.time_s[knots]])
                rates = np.column_stack([self.p / (q * r), r / (ray.velocity_km_s[knots] ** 2 * q)])
                return CubicHermiteSpline(r, values, rates)(radius_km)
        return None


class Fan:
    def __init__(self, spacing_km):
        self.rays = [ReferenceRay(takeoff_rad, spacing_km) for takeoff_rad in TAKEOFFS_RAD]
        self.pairs = list(pairwise(self.rays))

    def neighbours(self, takeoff_rad):
        return self.pairs[np.searchsorted(TAKEOFFS_RAD[1:-1], takeoff_rad)]

    def position(self, takeoff_rad, path_km):
        """(r, Δ) and its derivatives by i and by s, for an array of s: Comer's Fig. 3a.

        He asks for "special care" at interfaces. Ours is to take from each neighbour the point at
        the same share of the same stretch, so that no cubic is used beyond its interface.
        """
        pair = self.neighbours(takeoff_rad)
        angles = [ray.takeoff_rad for ray in pair]
        bounds = CubicHermiteSpline(
            angles, [ray.bounds_km for ray in pair], [ray.bounds_di_km for ray in pair]
        )
        bounds_km, bounds_di_km = bounds(takeoff_rad), bounds(takeoff_rad, 1)
        stretch = np.searchsorted(bounds_km[1:-1], path_km)
        length_km = np.diff(bounds_km)[stretch]
        share = (path_km - bounds_km[stretch]) / length_km

        def at_share(ends):
            return (ends[stretch] + share * np.diff(ends)[stretch])[:, None]

        def along(ray, order):
            s = at_share(ray.bounds_km)[:, 0]
            return np.array([cubic(s, order) for cubic in ray.cubics])[stretch, np.arange(len(s))]

        values, rates = ([along(ray, order) for ray in pair] for order in (0, 1))
        slopes = [
            value[:, 2:] + rate[:, :2] * at_share(ray.bounds_di_km)
            for ray, value, rate in zip(pair, values, rates, strict=True)
        ]
        across = CubicHermiteSpline(angles, [value[:, :2] for value in values], slopes)
        weight = (takeoff_rad - angles[0]) / (angles[1] - angles[0])
        by_path = ((1 - weight) * rates[0] + weight * rates[1])[:, :2]
        return (
            across(takeoff_rad),
            across(takeoff_rad, 1) - by_path * at_share(bounds_di_km),
            by_path,
        )

    def invert(self, radius_km, distance_rad):
        """(i, s) of a source by Newton's method, Comer (10), and the number of steps."""
        ends = np.array([(ray.ray.distance_rad[-1], ray.ray.path_km[-1]) for ray in self.rays])
        beyond = ends[:, 0] > math.radians(NEAREST_DEG)
        guess = np.array(
            [
                np.interp(-distance_rad, -ends[beyond, 0], column[beyond])
                for column in (TAKEOFFS_RAD, ends[:, 1])
            ]
        )
        for steps in range(30):
            found, by_takeoff, by_path = (row[0] for row in self.position(guess[0], guess[1:]))
            miss = np.array([radius_km, distance_rad]) - found
            if math.hypot(miss[0], radius_km * miss[1]) < 1e-4:
                return *guess, steps
            guess += np.linalg.solve(np.column_stack([by_takeoff, by_path]), miss)
            guess[0] = np.clip(guess[0], TAKEOFFS_RAD[0], TAKEOFFS_RAD[-1])
        raise ArithmeticError(f"Newton's method misses r = {radius_km}, Δ = {distance_rad}")

    def time_s(self, takeoff_rad, radius_km, distance_rad):
        """Along both neighbours in r, then between them in Δ with slope p: Fig. 3b and (13)."""
        pair = self.neighbours(takeoff_rad)
        points = [ray.rising_to(radius_km) for ray in pair]
        if any(point is None for point in points):
            return math.nan
        knots = sorted((*point, ray.p) for point, ray in zip(points, pair, strict=True))
        return float(CubicHermiteSpline(*zip(*knots, strict=True))(distance_rad))


class Errors(NamedTuple):
    time_s: np.ndarray
    position_km: np.ndarray  # the largest along each ray


def traced_rays(count):
    random, rays = np.random.default_rng(1984), []
    while len(rays) < count:
        takeoff_rad = random.uniform(TAKEOFFS_RAD[0], TAKEOFFS_RAD[-1])
        ray = trace(takeoff_rad, random.uniform(0, DEEPEST_KM), PATH_STEP_KM)
        if ray is not None and ray.distance_rad[-1] >= math.radians(NEAREST_DEG):
            rays.append(ray)
    return rays


def apart_km(radius_km, distance_rad, ray, points=slice(None)):
    radial_km = radius_km - ray.radius_km[points]
    return np.hypot(radial_km, radius_km * (distance_rad - ray.distance_rad[points])).max()


def comer_errors(rays, spacing_km):
    fan, rows = Fan(spacing_km), []
    for ray in rays:
        source = ray.radius_km[-1], ray.distance_rad[-1]
        takeoff_rad, _, steps = fan.invert(*source)
        path = fan.position(takeoff_rad, ray.path_km)[0]
        time_error_s = abs(fan.time_s(takeoff_rad, *source) - ray.time_s[-1])
        rows.append((time_error_s, apart_km(*path.T, ray), steps))
    time_s, position_km, steps = np.array(rows).T
    return Errors(time_s, position_km), steps


def table_errors(rays):
    """The same rays from rayfan's tables, whose paths start at the source."""
    earth, rows = rayfan.open("jb", interpolation="spline"), []
    for ray in rays:
        p = SURFACE_ETA_S * math.sqrt(1 - (ray.radial_param_s[0] / SURFACE_ETA_S) ** 2)
        query = "P", ray.depth_km[-1], math.degrees(ray.distance_rad[-1])
        times = earth.times(*query, arrivals="all", method="table")
        paths = earth.paths(*query, step_km=PATH_STEP_KM, arrivals="all", method="table")
        path = paths.ray(nearest(paths, p))
        traced = shoot(LAYERS, RAY_CODE, p, ray.depth_km[-1], step_km=PATH_STEP_KM)
        steps = traced.point == SampleKind.STEP
        depth_km, distance_deg = (
            np.interp(traced.path_km[steps], path["path_km"], path[name])
            for name in ("depth_km", "distance_deg")
        )
        position_km = apart_km(MODEL.radius_km - depth_km, np.radians(distance_deg), traced, steps)
        rows.append((abs(times["time_s"][nearest(times, p)] - ray.time_s[-1]), position_km))
    return Errors(*np.array(rows).T)


def nearest(arrivals, p):
    return int(np.argmin(np.abs(arrivals["ray_param_s_deg"] - math.radians(p))))


def report_errors(report, case, errors):
    for quantity, values, unit, comers in (
        ("time", errors.time_s, "s", COMER_S),
        ("position", errors.position_km, "km", COMER_KM),
    ):
        median, largest = np.nanmedian(values), np.nanmax(values)
        missing = np.isnan(values).sum()
        report.row(
            f"{case}: error in {quantity}",
            f"median {median:.2g} {unit}, largest {largest:.2g} {unit}"
            + (f"; {missing} too near a turning point" if missing else ""),
            f"{largest / comers:.2g} × Comer's",
            f"Comer: {comers} {unit}",
        )


def run(report) -> None:
    rays = traced_rays(SOURCES)
    for spacing_km in KNOT_SPACINGS_KM:
        errors, steps = comer_errors(rays, spacing_km)
        case = f"Comer's method, 39 rays, knots every {spacing_km:g} km"
        report_errors(report, case, errors)
        if spacing_km == KNOT_SPACINGS_KM[0]:
            measured = f"mean {steps.mean():.1f}, most {steps.max():.0f}"
            report.row(f"{case}: Newton steps to 0.1 m", measured, "", "Comer: under 5, to 50 m")
    report_errors(report, f"rayfan's tables, the same {SOURCES} rays", table_errors(rays))
