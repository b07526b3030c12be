"""rayfan beside ObsPy, with quadrature as the judge wherever they differ.

From tests/, `python -m phases.side_by_side POINTS METHOD MODEL...` prints the comparison.
"""

import contextlib
import io
import math
import sys
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from obspy.taup import TauPyModel
from scipy.optimize import brentq

import rayfan
from phases import quadrature
from rayfan_rays.phases import GROUPS, parse_entry

TOLERANCE_S = 0.001
# ObsPy's coarse slowness sampling moves its times by this much; further off is a disagreement.
SAME_RAY_S, SAME_RAY_S_DEG = 0.05, 0.1

CRUSTAL = "Pg Sg PmP SmS PvmP SvmS PvmS Pms Smp PmS P^mP pPn sPn sSn PnPn PgPg PnS"
DEEP = "PPP SSS pPcP ScSScS PKJKP PKIIKP PKKKP PKdiffP PdiffPdiff SedPdiffKS 4kmps"
AT_410_AND_660 = "P^410P S^660S Pv660p Sv410s Pv410s P410s P660s S410p P410S p410s s660p p^410P"


@dataclass
class Comparison:
    differences_s: list = field(default_factory=list)
    errors_s: list = field(default_factory=list)
    explained: Counter = field(default_factory=Counter)
    faults: list = field(default_factory=list)


def names_for(model):
    has_transition_zone = all(
        any(abs(depth - aim) < 15 for depth in model.interfaces_km) for aim in (410, 660)
    )
    extra = f"{CRUSTAL} {DEEP} {AT_410_AND_660 if has_transition_zone else ''}"
    return [*GROUPS["ttall"], *extra.split()]


def random_points(seed, count):
    """Source depth, distance and receiver depth; half are regional, and a third are buried."""
    generator = np.random.default_rng(seed)
    for index in range(count):
        depth_km = generator.uniform(0, (30, 700)[index // 2 % 2])
        receiver_km = generator.uniform(0, (5, 300)[index % 2]) if index % 3 == 2 else 0.0
        yield depth_km, generator.uniform(0, (30, 180)[index % 2]), receiver_km


def obspy_arrivals(taup, names, depth_km, distance_deg, receiver_km):
    with contextlib.redirect_stdout(io.StringIO()):  # it prints the phases that it skips
        return taup.get_travel_times(depth_km, distance_deg, names, receiver_km)


def compare(model_name, points, method, judge_all=False):
    earth, comparison = rayfan.open(model_name), Comparison()
    taup = TauPyModel(model_name)
    names = names_for(earth.model)
    fields = ["phase", "time_s", "ray_param_s_deg", "travelled_deg"]
    for point in points:
        depth_km, distance_deg, receiver_km = point
        ours = earth.times(
            ",".join(names),
            depth_km,
            distance_deg,
            receiver_depth_km=receiver_km,
            arrivals="all",
            method=method,
            fields=fields,
        )
        rows = list(zip(*(ours[name] for name in fields), strict=True))
        theirs = obspy_arrivals(taup, names, *point)
        for name in names:
            case = Case(earth.model, name, point, comparison)
            case.settle(
                [row[1:] for row in rows if row[0] == name],
                [
                    (ray.time, ray.ray_param_sec_degree, ray.purist_distance)
                    for ray in theirs
                    if ray.name == name
                ],
                judge_all,
            )
    return comparison


@dataclass
class Case:
    """One phase at one point. A ray is (time, ray parameter in s/deg, distance travelled)."""

    model: object
    name: str
    point: tuple
    comparison: Comparison

    def settle(self, ours, theirs, judge_all):
        for ray in ours:
            twins_s = [abs(ray[0] - other[0]) for other in theirs if is_same(ray, other)]
            if twins_s:
                self.comparison.differences_s.append(min(twins_s))
            if (judge_all or not twins_s) and "kmps" not in self.name:
                error_s = self.error_s(ray)
                self.comparison.errors_s.append(error_s)
                if error_s > TOLERANCE_S:
                    self.comparison.faults.append(("wrong", self.name, self.point, ray, error_s))
                elif not twins_s:
                    self.comparison.explained["ObsPy lacks", self.name] += 1
        for ray in theirs:
            if any(is_same(ray, other) for other in ours):
                continue
            for time_s in self.true_times_near(ray):
                if not any(abs(time_s - other[0]) <= TOLERANCE_S for other in ours):
                    self.comparison.faults.append(("missing", self.name, self.point, ray, time_s))
            self.comparison.explained["ObsPy adds", self.name] += 1

    def integrate(self, ray_param_s_deg, travelled_deg):
        """The time, and by how many degrees the ray overshoots; NaN if there is no such ray."""
        ray_code = parse_entry(self.name, self.model)[0]
        depth_km, _, receiver_km = self.point
        try:
            return quadrature.time_s(
                self.model,
                ray_code,
                math.degrees(ray_param_s_deg),
                depth_km,
                receiver_km,
                travelled_deg,
            )
        except quadrature.NoRayError:
            return math.nan, math.nan

    def error_s(self, ray):
        time_s, overshoot_deg = self.integrate(*ray[1:])
        if abs(overshoot_deg) < 1e-3:
            return abs(time_s - ray[0])
        nearby_s = self.true_times_near(ray, 0.005)
        return min((abs(time_s - ray[0]) for time_s in nearby_s), default=math.inf)

    def true_times_near(self, ray, span_s_deg=SAME_RAY_S_DEG):
        _, ray_param_s_deg, travelled_deg = ray

        def overshoot_deg(trial):
            return self.integrate(trial, travelled_deg)[1]

        offsets = span_s_deg * np.linspace(-1, 1, 21) ** 3
        trials = [(p, overshoot_deg(p)) for p in (ray_param_s_deg + offsets).clip(0)]
        roots = [p for p, overshoot in trials if overshoot == 0][:1]
        for (low, at_low), (high, at_high) in pairwise(trials):
            if at_low * at_high < 0:
                roots.append(brentq(overshoot_deg, low, high, xtol=1e-11))
        found = [self.integrate(p, travelled_deg) for p in roots]
        return [time_s for time_s, overshoot in found if abs(overshoot) < 1e-3]


def is_same(ray, other):
    return abs(ray[0] - other[0]) < SAME_RAY_S and abs(ray[1] - other[1]) < SAME_RAY_S_DEG


if __name__ == "__main__":
    count, method, *model_names = sys.argv[1:]
    for seed, model_name in enumerate(model_names):
        comparison = compare(model_name, random_points(seed, int(count)), method, judge_all=True)
        median_ms, worst_ms = 1e3 * np.percentile(comparison.differences_s, [50, 100])
        print(
            f"{model_name}: {len(comparison.differences_s)} rays in common, ObsPy off by "
            f"{median_ms:.1f} ms (median), {worst_ms:.1f} ms (most); "
            f"rayfan within {1e3 * max(comparison.errors_s):.3f} ms of quadrature"
        )
        print(dict(comparison.explained), *comparison.faults, sep="\n")
