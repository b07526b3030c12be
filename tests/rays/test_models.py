import dataclasses
import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import NODE_COLUMNS, ModelError
from rayfan_rays.models import BUILT_IN, ModelWarning, load_model, model_from_arrays

CRUST = {"depth_km": [0, 30, 30], "vp_km_s": [6.0, 6.6, 7.9], "vs_km_s": [3.5, 3.8, 4.4]}


def boundaries(model):
    return model.moho_km, model.core_km, model.inner_core_km


def planet(*rows, **options):
    return model_from_arrays(*np.array(rows, float).T, **options)


def nodes(model, count):
    return np.column_stack([model.depth_km, model.vp_km_s])[:count].tolist()


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_models_have_obspys_nodes(name):
    taup = pytest.importorskip("obspy.taup")
    theirs = taup.TauPyModel(name.replace("135f", "135f_no_mud")).model.s_mod.v_mod
    ours = load_model(name)
    tops = np.flatnonzero(np.diff(ours.depth_km) > 0)
    quantities = ("depth", "p_velocity", "s_velocity", "density")
    for column, quantity in zip(NODE_COLUMNS, quantities, strict=False):
        assert_array_equal(getattr(ours, column)[tops], theirs.layers[f"top_{quantity}"])
        assert_array_equal(getattr(ours, column)[tops + 1], theirs.layers[f"bot_{quantity}"])
    assert boundaries(ours) == (theirs.moho_depth, theirs.cmb_depth, theirs.iocb_depth)
    assert ours.has_q == (name not in ("ak135", "iasp91"))
    unlabelled = model_from_arrays(*(getattr(ours, column) for column in NODE_COLUMNS))
    assert unlabelled.digest == ours.digest


def test_loading_imports_nothing_heavy():
    code = (
        "import sys; from rayfan_rays.models import load_model; load_model('prem');"
        "print({'scipy', 'pyarrow', 'numba', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["ak136", "", "missing/ak135.nd", "x" * 5000, "a\0b"])
def test_an_unknown_name_lists_the_built_in_ones(name):
    with pytest.raises(ModelError, match="ak135, ak135f, iasp91"):
        load_model(name)


def test_names_models_and_interpolation():
    model = load_model("AK135", interpolation="spline")
    assert (model.name, model.interpolation) == ("ak135", "spline")
    assert load_model(model) is model
    assert load_model(load_model("ak135"), interpolation="spline").digest == model.digest
    with pytest.raises(ModelError, match="cubic"):
        load_model("ak135", interpolation="cubic")
    with pytest.raises(ModelError, match="node 0: vp is -5"):
        load_model(dataclasses.replace(model, vp_km_s=-model.vp_km_s))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(5, 6, 3), (6371, 8, 4)], "node 0: the model starts at 5 km"),
        ([(0, 6, 3), (50, 7, 4), (40, 7, 4), (6371, 8, 4)], "node 2: depth 40 km follows 50"),
        ([(0, 6, 3), (6371, np.nan, 4)], "node 1: vp is nan"),
        ([(0, 0, 0), (6371, 8, 0)], "node 0: vp is 0"),
        ([(0, 6, -3), (6371, 8, 4)], "node 0: vs is -3"),
        ([(0, 3, 6), (6371, 4, 8)], "order of the columns"),
        ([(0, 6000, 3000), (6371, 8000, 4000)], "m/s"),
        ([(0, 6, 3), (6371000, 8, 4)], "metres"),
        ([(0, 6, 3), (6371, 8, 0)], "node 1: .* two nodes at one depth"),
        ([(-6371, 8, 4), (0, 6, 3)], "positive downward"),
        ([(0, 6, 3)], "continue_with"),
    ],
)
def test_impossible_nodes_are_named(rows, message):
    with pytest.raises(ModelError, match=message):
        planet(*rows)


def test_arrays_of_the_wrong_kind_are_named():
    with pytest.raises(ModelError, match=r"vs_km_s has the shape \(3,\); it needs 2"):
        model_from_arrays([0, 6371], [8, 8], [4, 4, 4])
    with pytest.raises(ModelError, match="vp_km_s must hold numbers"):
        model_from_arrays([0, 6371], ["fast", 8], 4)
    with pytest.raises(ModelError, match="no nodes"):
        model_from_arrays([], [], [])
    with pytest.raises(ModelError, match="moho at 30 km is at no node"):
        model_from_arrays([0, 6371], 8, 4, moho_km=30)
    with pytest.raises(ModelError, match="outer-core lies above moho"):
        model_from_arrays([0, 10, 20, 6371], 8, 4, moho_km=20, core_km=10)


def test_nodes_that_belong_to_no_layer_are_dropped():
    model = planet(
        *[(0, 1.5, 0), (0, 5, 3), (10, 5, 3), (10, 6, 3), (10 + 1e-12, 7, 4)],
        *[(6371, 8, 4), (6371, 9, 4)],
    )
    assert nodes(model, 9) == [[0, 5], [10, 5], [10, 7], [6371, 8]]


def test_what_lies_above_depth_0_is_cut_off():
    model = planet((-2, 4, 2), (2, 6, 3), (6371, 8, 4))
    assert nodes(model, 2) == [[0, 5], [2, 6]]
    assert "2 km above" in model.notes[0]


def uniform_shells(*tops, radius_km=6371):
    """Uniform shells, from the depth of the top, vp and vs of each."""
    bottoms_km = [*(top[0] for top in tops[1:]), radius_km]
    rows = [row for top, km in zip(tops, bottoms_km, strict=True) for row in (top, (km, *top[1:]))]
    return planet(*rows)


@pytest.mark.parametrize(
    ("tops", "radius_km", "expected"),
    [
        ([(0, 8, 4)], 6371, (None, None, None)),
        ([(0, 8, 0)], 6371, (None, None, None)),
        ([(0, 6, 3), (30, 6.8, 4), (72, 8.1, 4.5), (410, 9, 5)], 6371, (72, None, None)),
        ([(0, 1.5, 0), (4, 6, 3), (11, 8, 4), (2900, 9, 0)], 6371, (11, 2900, None)),
        ([(0, 1.5, 0), (4, 6, 3)], 6371, (None, None, None)),
        (
            [(0, 8, 4), (90, 5, 0), (95, 8, 4), (3000, 9, 0), (5000, 11, 3)],
            6371,
            (None, 3000, 5000),
        ),
        ([(0, 8, 4), (2891, 9, 1)], 6371, (None, 2891, None)),
        (
            [(0, 3.8, 2), (20, 1.5, 0), (100, 3.2, 2), (105, 8, 4), (900, 4, 0)],
            1561,
            (105, 900, None),
        ),
        ([(0, 3, 2), (15, 5.5, 3), (39, 7, 4), (1406, 4, 0), (1496, 4, 2)], 1737, (39, 1406, 1496)),
    ],
)
def test_boundaries_are_found_without_labels(tops, radius_km, expected):
    assert boundaries(uniform_shells(*tops, radius_km=radius_km)) == expected


@pytest.mark.parametrize("deepest_km", [35, 660, 1500, 2891.5, 4000, 5153.5, 6200])
def test_the_upper_part_of_the_earth_is_no_planet_until_it_is_continued(deepest_km):
    ak135 = load_model("ak135")
    for side in ("left", "right"):
        count = np.searchsorted(ak135.depth_km, deepest_km, side) + (side == "left")
        columns = [getattr(ak135, column)[:count] for column in NODE_COLUMNS]
        with pytest.raises(ModelError, match=r"continue_with.*radius_km"):
            model_from_arrays(*columns)
        assert model_from_arrays(*columns, continue_with="ak135").digest == ak135.digest


def test_a_small_planet_without_a_core_is_accepted_with_a_warning_or_a_radius():
    with pytest.warns(ModelWarning, match="taken as the centre"):
        assert model_from_arrays([0, 1737], 7.7, 4.4).radius_km == 1737
    with warnings.catch_warnings(action="error"):
        assert model_from_arrays([0, 250], 3.8, 2, radius_km=250).radius_km == 250


def test_a_radius_holds_the_last_values_to_the_centre():
    model = model_from_arrays(**CRUST, radius_km=3390)
    assert nodes(model, 9) == [[0, 6], [30, 6.6], [30, 7.9], [3390, 7.9]]
    for radius_km, message in ((20, "exceeds radius_km"), (np.nan, "positive")):
        with pytest.raises(ModelError, match=message):
            model_from_arrays(**CRUST, radius_km=radius_km)
    with pytest.raises(ModelError, match="radius of its own"):
        load_model("ak135", radius_km=6378)


def test_a_continued_crust_keeps_its_own_moho_and_mantle_velocity():
    model = model_from_arrays(**CRUST, continue_with="ak135")
    assert nodes(model, 4) == [[0, 6], [30, 6.6], [30, 7.9], [77.5, 8.045]]
    assert boundaries(model) == (30, 2891.5, 5153.5)
    assert np.isfinite(model.density_g_cm3).all()


def test_a_crust_without_a_mantle_steps_to_the_model_under_it():
    thick = model_from_arrays([0, 77.5], 6.4, 3.7, continue_with="ak135")
    assert (nodes(thick, 3), thick.moho_km) == ([[0, 6.4], [77.5, 6.4], [77.5, 8.045]], 77.5)
    thin = model_from_arrays([0, 3], 1.5, 0, continue_with="ak135")
    assert (nodes(thin, 4), thin.moho_km) == ([[0, 1.5], [3, 1.5], [3, 5.8], [20, 5.8]], 35)


def test_another_planet_is_not_continued_with_the_earth():
    mars = [(0, 7, 4), (1600, 9, 5), (1600, 5, 0), (3390, 6, 0)]
    with pytest.raises(ModelError, match="not the upper part of ak135"):
        planet(*mars, core_km=1600, continue_with="ak135")


def test_placeholders_for_q():
    rows = [(0, 8, 4, 3, 900, 400), (3000, 9, 5, 4, 900, 400), (3000, 8, 0, 9, 0, 0)]
    model = planet(*rows, (6371, 9, 0, 9, 57822, -1))
    assert model.has_q
    assert_array_equal(model.qs, [400, 400, np.inf, np.inf])
    assert model.qp[2] >= 1e9
    without = model_from_arrays([0, 6371], 8, 4, 0, -1, -1)
    assert np.isnan([without.density_g_cm3, without.qp, without.qs]).all()


@pytest.mark.parametrize("interpolation", ["linear", "spline"])
def test_borrowed_q_changes_no_velocity_and_no_interface(interpolation):
    plain = load_model("ak135", interpolation=interpolation)
    model, prem = load_model(plain, q_from="prem"), load_model("prem")
    assert model.has_q
    assert model.interfaces_km == plain.interfaces_km
    depth_km = np.arange(1.3, 6371, 7)

    def speeds(model):
        layers = cut_into_layers(model)
        at = layers[:, np.searchsorted(layers[0]["bottom_km"], depth_km)]
        x = depth_km - at["top_km"]
        return at["v0"] + x * (at["v1"] + x * (at["v2"] + x * at["v3"]))

    assert_allclose(speeds(model), speeds(plain), rtol=1e-10)
    mantle_km = [50, 85, 215, 225, 500, 665, 700, 2000, 2891.4]
    expected = np.interp(np.minimum(mantle_km, 2890), prem.depth_km, prem.qs)
    assert_allclose(np.interp(mantle_km, model.depth_km, model.qs), expected)
    assert_array_equal(np.isinf(model.qs), model.vs_km_s == 0)


def test_q_is_borrowed_only_from_a_model_that_has_it():
    with pytest.raises(ModelError, match="iasp91 has no Q"):
        load_model("ak135", q_from="iasp91")
    ball = model_from_arrays([0, 6371], 8, 4, q_from="prem")
    assert np.isfinite(ball.qs).all()
