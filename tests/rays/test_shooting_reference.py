import csv
import functools
import math

import pytest

from rayfan_rays.layering import cut_into_layers
from rayfan_rays.models import load_model
from rayfan_rays.phases import parse_entry
from rayfan_rays.shooting import shoot


@functools.cache
def layers_and_ray_codes(model_name, phase):
    model = load_model(model_name)
    return cut_into_layers(model), parse_entry(phase, model)


def test_shot_rays_have_the_delay_times_of_the_reference_arrivals(shared):
    """τ = T - pΔ, unlike T, hardly feels the rounding of the listed ray parameter."""
    with (shared / "reference/exact_arrivals.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["time_s"]]
    assert len({row["phase"] for row in rows}) == 24
    for row in rows:
        layers, ray_codes = layers_and_ray_codes(row["model"], row["phase"])
        # The least that rounds to the listed value: a level ray has no neighbour above it.
        p = math.degrees(max(float(row["ray_param_s_deg"]) - 5e-7, 0))
        depths_km = float(row["depth_km"]), float(row["receiver_depth_km"])
        rays = (shoot(layers, ray_code, p, *depths_km, step_km=math.inf) for ray_code in ray_codes)
        (ray,) = (ray for ray in rays if ray is not None)
        travelled_rad, listed_rad = ray.distance_rad[-1], math.radians(float(row["distance_deg"]))
        short_rad = min(
            (math.remainder(side * listed_rad - travelled_rad, math.tau) for side in (1, -1)),
            key=abs,
        )
        time_s = ray.time_s[-1] + p * short_rad
        assert time_s == pytest.approx(float(row["time_s"]), abs=2e-6), row
