"""Every ray of 24 phases, against quadrature done elsewhere."""

import numpy as np
import pandas as pd
import pytest

import rayfan
from arrival_sets import assert_same_rays, lone_pairs

FIELDS = ["time_s", "ray_param_s_deg", "length_km", "method"]


@pytest.mark.parametrize("method", ["auto", "trace"])
@pytest.mark.parametrize("model", ["ak135", "iasp91", "prem"])
def test_no_ray_is_missing_or_extra(shared, model, method):
    listed = pd.read_csv(shared / "reference/exact_arrivals.csv").query("model == @model")
    queries = listed.drop_duplicates("query")
    listed = (
        listed.assign(row=pd.factorize(listed["query"])[0]).dropna().sort_values(["row", "time_s"])
    )
    exact = {name: listed[name].to_numpy() for name in listed}
    earth = rayfan.open(model)
    if method == "auto":
        earth.build(queries.phase.unique())  # on every core

    ours = earth.times(
        queries.phase,
        queries.depth_km,
        queries.distance_deg,
        receiver_depth_km=queries.receiver_depth_km,
        arrivals="all",
        method=method,
        fields=FIELDS,
    )

    assert_same_rays(ours, exact)
    assert set(ours["method"]) == {"table" if method == "auto" else "trace"}
    here, there = lone_pairs(ours, exact)
    assert len(here) > 0.9 * len(ours)
    np.testing.assert_allclose(
        ours["ray_param_s_deg"][here], exact["ray_param_s_deg"][there], atol=0.005
    )
    np.testing.assert_allclose(ours["length_km"][here], exact["length_km"][there], atol=0.05)
