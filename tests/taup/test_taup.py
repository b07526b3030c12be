"""`rayfan.taup` beside `obspy.taup`.

ObsPy samples slowness coarsely: its times are off by some 0.01 s, and its points by a few km.
"""

import inspect
import io
import operator
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import obspy.taup
import pytest
from matplotlib.figure import Figure

import rayfan.taup
from rayfan.taup import Arrivals, TauPyModel

METHODS = [name for name in vars(obspy.taup.TauPyModel) if name.startswith("get_")]
EXACT = ("name", "purist_name", "distance", "source_depth", "receiver_depth")
CLOSE = {
    "time": 0.05,
    "purist_distance": 1e-6,
    "purist_dist": 1e-8,
    "ray_param_sec_degree": 0.02,
    "ray_param": 1.2,
    "takeoff_angle": 0.15,
    "incident_angle": 0.15,
}
QUERIES = [
    (100, 50, ["P", "pP", "sS", "PcP", "ScS", "PKiKP", "PKKP", "P410s"], 0),
    (0, 152, ["PKP", "PKIKP", "Pdiff", "SKKS", "PKPPKP"], 0),
    (10, 5, ["Pn", "Sn", "PvmP"], 0),
    (600, 7, ["p", "s", "P"], 0),
    (35, 70, ["P", "S", "PcP"], 0),
    (100, 60, ["P", "PcP", "sP"], 50),
    (5, 45, ["P", "S"], 120),
    (300, 250, ["SKS", "Sdiff", "S^400S", "PP"], 0),
]


@pytest.fixture(scope="module")
def both():
    return TauPyModel(), obspy.taup.TauPyModel()


def paired(ours, theirs):
    assert [each.time for each in ours] == sorted(each.time for each in ours)
    ours, theirs = (sorted(each, key=lambda a: (a.name, a.time)) for each in (ours, theirs))
    assert [each.name for each in ours] == [each.name for each in theirs] != []
    for our, their in zip(ours, theirs, strict=True):
        assert our.phase.name == their.phase.name
        for name in EXACT:
            assert getattr(our, name) == pytest.approx(getattr(their, name), abs=1e-9), (our, name)
        for name, most in CLOSE.items():
            assert getattr(our, name) == pytest.approx(getattr(their, name), abs=most), (our, name)
        assert (our.path is None, our.pierce is None) == (their.path is None, their.pierce is None)
    return list(zip(ours, theirs, strict=True))


@pytest.mark.parametrize(
    "name",
    [
        *(f"TauPyModel.{method}" for method in ("__init__", *METHODS)),
        *("Arrivals.plot_times", "Arrivals.plot_rays", "plot_travel_times", "plot_ray_paths"),
    ],
)
def test_the_arguments_and_defaults_are_obspys(name):
    def arguments(module):
        listed = inspect.signature(operator.attrgetter(name)(module)).parameters.values()
        return [
            (each.name, tuple(each.default) if isinstance(each.default, list) else each.default)
            for each in listed
            if each.kind != each.KEYWORD_ONLY
        ]

    assert len(METHODS) == 6
    assert arguments(rayfan.taup) == arguments(obspy.taup.tau)


def test_the_further_keywords_are_those_of_open():
    def keywords(function):
        listed = inspect.signature(function).parameters.values()
        return {each.name: each.default for each in listed if each.kind == each.KEYWORD_ONLY}

    assert keywords(TauPyModel) == keywords(rayfan.open) | {"build": False}
    assert TauPyModel(diffraction_deg=1).get_travel_times(0, 120, ["Pdiff"]) == []


@pytest.mark.parametrize(
    "query",
    [
        *QUERIES,
        (55, 67),
        (10, 5, ["Pg", "Sg"]),
        (410, -130, ["TTP", "P", "tts+"]),
        (20, 400, ("4kmps", "P", "P")),
    ],
)
def test_travel_times(both, query):
    paired(*(model.get_travel_times(*query, ray_param_tol=1e-6) for model in both))


@pytest.mark.parametrize("query", QUERIES)
def test_pierce_points(both, query):
    for our, their in paired(*(m.get_pierce_points(*query, add_depth=[300]) for m in both)):
        assert (our.pierce.dtype, our.pierce.shape) == (their.pierce.dtype, their.pierce.shape), our
        for name, most in {"p": 1.2, "time": 0.3, "dist": 5e-4, "depth": 2}.items():
            np.testing.assert_allclose(our.pierce[name], their.pierce[name], 0, most, err_msg=our)


def test_added_depths_may_be_an_array(both):
    listed, array = (
        both[0].get_pierce_points(0, 50, ["P"], add_depth=depths)[0].pierce.tolist()
        for depths in ([300], np.array([300]))
    )
    assert array == listed


def test_the_velocity_model():
    ours, theirs = (kind("prem").model.s_mod.v_mod for kind in (TauPyModel, obspy.taup.TauPyModel))
    assert ours.layers.dtype == theirs.layers.dtype
    without_q = list(ours.layers.dtype.names[:-4])
    assert ours.layers[without_q].tolist() == theirs.layers[without_q].tolist()
    assert (ours.cmb_depth, ours.iocb_depth) == (theirs.cmb_depth, theirs.iocb_depth)
    np.testing.assert_array_equal(*(each.get_discontinuity_depths() for each in (ours, theirs)))
    for method, outside_km in (("evaluate_above", 0), ("evaluate_below", 6371)):
        for depth, prop in [(24.4, "P"), (np.array([3, 670, 2891, 6000]), "s"), (500, "d")]:
            found, expected = (getattr(each, method)(depth, prop) for each in (ours, theirs))
            np.testing.assert_allclose(found, expected, rtol=1e-14, strict=True)
        with pytest.raises(LookupError):
            getattr(ours, method)(outside_km, "p")


def test_a_built_model_keeps_the_boundaries_that_its_author_named(tmp_path):
    with np.load(Path(obspy.taup.__file__).parent / "data/prem.npz") as archive:
        layers, header = archive["v_mod.layers"], archive["v_mod"].copy()
    header["moho_depth"], header["iocb_depth"] = 15, 6371
    np.savez(tmp_path / "mine.npz", **{"v_mod.layers": layers, "v_mod": header})
    model = TauPyModel(tmp_path / "mine.npz").model
    assert (model.moho_depth, model.cmb_depth, model.iocb_depth) == (15, 2891, 6371)


def test_a_turning_point_in_a_uniform_layer_is_that_of_the_chord(both):
    """ObsPy puts this one 12 km along the ray from there."""
    source_km, surface_km, angle_rad = 6361, 6371, np.radians(5)
    chord_km = np.sqrt(
        source_km**2 + surface_km**2 - 2 * source_km * surface_km * np.cos(angle_rad)
    )
    bottom_km = source_km * surface_km * np.sin(angle_rad) / chord_km
    bottom_s = np.sqrt(source_km**2 - bottom_km**2) / 5.8
    pierce = max(both[0].get_pierce_points(10, 5, ["Pg"]), key=lambda each: each.ray_param).pierce
    np.testing.assert_allclose(pierce["depth"], [10, surface_km - bottom_km, 10, 0], atol=1e-4)
    np.testing.assert_allclose(
        pierce["time"], [0, bottom_s, 2 * bottom_s, chord_km / 5.8], atol=1e-3
    )


def test_a_ray_turns_where_obspys_own_velocity_says(both):
    """r/v = p there. ObsPy's coarser sampling puts this one 2.5 km deeper."""
    (arrival,) = both[0].get_pierce_points(5, 30, ["P"], 120)
    depth_km = arrival.pierce["depth"].max()
    velocity_km_s = both[1].model.s_mod.v_mod.evaluate_below(depth_km, "P").item()
    assert (6371 - depth_km) / velocity_km_s == pytest.approx(arrival.ray_param, rel=1e-7)


@pytest.mark.parametrize("query", QUERIES)
def test_ray_paths(both, query):
    for our, their in paired(*(model.get_ray_paths(*query) for model in both)):
        assert our.path.dtype == their.path.dtype
        assert our.path[0].tolist() == (our.ray_param, 0, 0, query[0])
        assert our.path[-1].tolist()[1:] == pytest.approx((our.time, our.purist_dist, query[3]))
        for name, most in {"dist": 3e-4, "depth": 2}.items():
            at_their_times = np.interp(their.path["time"], our.path["time"], our.path[name])
            np.testing.assert_allclose(at_their_times, their.path[name], 0, most, err_msg=our)


@pytest.mark.parametrize("flattening", [0.0, 1 / 298.257223563])
@pytest.mark.parametrize("places", [(38.3, 142.4, 37.0, -122.0), (-30, 290, 40, -70)])
def test_the_geo_forms(flattening, places):
    both = [kind(planet_flattening=flattening) for kind in (TauPyModel, obspy.taup.TauPyModel)]
    query = (29, *places, ["P", "PKIKKIKP"])
    paired(*(model.get_travel_times_geo(*query, ray_param_tol=1e-6) for model in both))
    for our, their in paired(*(model.get_pierce_points_geo(*query) for model in both)):
        assert our.pierce.dtype == their.pierce.dtype
        assert our.azimuth == pytest.approx(their.azimuth)
        for axis in ("lat", "lon"):
            np.testing.assert_allclose(our.pierce[axis], their.pierce[axis], atol=0.03)
    for our, their in paired(*(model.get_ray_paths_geo(*query) for model in both)):
        assert our.path.dtype == their.path.dtype
        for axis in ("lat", "lon"):
            np.testing.assert_allclose(
                our.path[axis][[0, -1]], their.path[axis][[0, -1]], atol=0.03
            )


@pytest.mark.parametrize("name", ["AK135", "prem", "ak135f_no_mud", "jb", "pwdk", "sp6.npz"])
def test_models_by_obspys_names_and_from_its_files(name):
    source = Path(obspy.taup.__file__).parent / "data" / name if "." in name else name
    ours, theirs = TauPyModel(source), obspy.taup.TauPyModel(str(source))
    for boundary in ("radius_of_planet", "moho_depth", "cmb_depth", "iocb_depth"):
        assert getattr(ours.model, boundary) == getattr(theirs.model, boundary)
    assert ours.model.get_branch_depths() == theirs.model.get_branch_depths()
    paired(*(m.get_travel_times(80, 57, ["PcP", "ScS", "PKiKP"]) for m in (ours, theirs)))


def test_arrivals_behave_as_obspys_list(both):
    ours, theirs = (model.get_travel_times(0, 40, ["4kmps", "2kmps"]) for model in both)
    assert str(ours) == str(theirs)
    for made in (ours[1:], ours + ours[0], ours + ours, ours * 2, ours.copy()):
        assert isinstance(made, Arrivals)
        assert made.model == both[0].model
    assert (len(ours), len(ours + ours[0]), len(ours * 2)) == (4, 5, 8)
    assert str(pickle.loads(pickle.dumps(ours))) == str(ours)
    for method in ("get_travel_times", "get_pierce_points", "get_ray_paths"):
        for phases in (["P"], []):
            ours, theirs = (getattr(model, method)(0, 150, phases) for model in both)
            assert (ours, str(ours)) == ([], str(theirs))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.get_travel_times(10), "distance_in_degree"),
        (lambda model: model.get_travel_times(10, [40, 50]), "not one finite number"),
        (lambda model: model.get_ray_paths(np.nan, 40), "source_depth_in_km"),
        (lambda model: model.get_travel_times(10_000, 40), "metres"),
        (lambda model: model.get_travel_times(10, 40, ["P", "ScScS"]), "ScScS"),
        (lambda model: model.get_travel_times_geo(10, 142, 38, 0, 0), "source_latitude_in_deg"),
        (lambda model: TauPyModel("iasp92"), "built-in models"),
    ],
)
def test_bad_input_names_its_cause(both, call, message):
    with pytest.raises(ValueError, match=message):
        call(both[0])


np.save(ONE_ARRAY := io.BytesIO(), np.zeros(3))


@pytest.mark.parametrize(
    "content", [b"", b"0 5.8 3.4\n", b"PK\x03\x04cut off", ONE_ARRAY.getvalue()]
)
def test_a_damaged_model_file(tmp_path, content):
    (tmp_path / "mine.npz").write_bytes(content)
    with pytest.raises(ValueError, match="build_taup_model"):
        TauPyModel(tmp_path / "mine.npz")


@pytest.mark.parametrize("plot_type", ["spherical", "cartesian"])
def test_plot_rays(both, plot_type):
    arrivals = both[0].get_ray_paths(100, 60, ["P", "PcP", "PKIKKIKP"])
    axes = arrivals.plot_rays(plot_type=plot_type, legend=True, show=False, fig=Figure())
    ends = {line.get_label(): line.get_xdata()[-1] for line in axes.get_legend_handles_labels()[0]}
    unit = np.radians(1) if plot_type == "spherical" else 1
    assert ends == pytest.approx({"P": 60 * unit, "PcP": 60 * unit, "PKIKKIKP": -300 * unit})
    with pytest.raises(ValueError, match="get_ray_paths"):
        both[0].get_travel_times(100, 60, ["P"]).plot_rays()


def test_s_legs_are_dashed_on_request():
    options = {"plot_type": "cartesian", "indicate_wave_type": True, "show": False, "fig": Figure()}
    axes = rayfan.taup.plot_ray_paths(0, 100, 100, 1, phase_list=["SKS"], **options)
    down, core, up = axes.get_legend_handles_labels()[0]
    assert [line.is_dashed() for line in (down, core, up)] == [True, False, True]
    assert core.get_ydata()[[0, -1]] == pytest.approx([2889, 2889])


def test_travel_times_are_drawn_where_obspy_draws_them():
    def dots(module):
        options = {"npoints": 3, "plot_all": False, "show": False, "ax": Figure().add_subplot()}
        axes = module.plot_travel_times(50, ["P", "PcP", "PKIKKIKP"], 40, 80, **options)
        return sorted(tuple(dot) for line in axes.lines for dot in line.get_xydata())

    assert len(dots(rayfan.taup)) == 6
    np.testing.assert_allclose(dots(rayfan.taup), dots(obspy.taup), atol=0.001)


def test_it_needs_neither_obspy_nor_matplotlib():
    script = """
import sys
sys.modules["obspy"] = sys.modules["matplotlib"] = None
from rayfan.taup import TauPyModel
print(TauPyModel().get_pierce_points_geo(100, 0, 0, 0, 40, ["P"])[0].pierce["lon"][-1])"""
    assert float(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(40)
