import numpy as np
import pytest

import rayfan

TauPyModel = pytest.importorskip("obspy.taup").TauPyModel
side_by_side = pytest.importorskip("phases.side_by_side")


@pytest.mark.parametrize(("seed", "model"), list(enumerate(["ak135", "prem", "jb"])))
def test_ttall_and_the_whole_grammar_agree_with_obspy(seed, model):
    comparison = side_by_side.compare(model, side_by_side.random_points(seed, 4), "trace")
    assert comparison.faults == []
    # Quadrature follows our reading of a name, so it may excuse only the odd ray.
    assert comparison.explained.total() < 0.03 * len(comparison.differences_s)


@pytest.mark.parametrize("model", ["ak135", "iasp91", "prem"])
@pytest.mark.parametrize(("first", "group"), [("first_P", "ttp"), ("first_S", "tts")])
def test_first_arrivals_are_the_earliest_of_obspy(model, first, group):
    taup, earth = TauPyModel(model), rayfan.open(model)
    for depth_km, distance_deg in [(0, 0.7), (33, 1), (120, 17), (600, 99), (10, 150), (50, 170)]:
        expected_s = taup.get_travel_times(depth_km, distance_deg, [group])[0].time
        found_s = earth.times(first, depth_km, distance_deg, method="trace")["time_s"]
        np.testing.assert_allclose(found_s, expected_s, rtol=0, atol=0.02)
