"""Conversion lags: Pavlis's plane-wave form against his exact one, and against converted phases."""

import numpy as np
import pytest

import rayfan

EVENT = 0, 0, 100


@pytest.mark.parametrize("depth_km", [410, 660])
def test_at_the_conversion_point_the_lag_is_that_of_the_converted_phase(ak135, depth_km):
    station, phase = (20, np.array([45, 60, 80])), f"P{depth_km}s"
    options = {"corrections": (), "method": "trace"}
    expected_s = ak135.pairs(phase, *EVENT, *station, **options)["time_s"]
    expected_s -= ak135.pairs("P", *EVENT, *station, **options)["time_s"]
    points = ak135.pair_pierce_points(
        phase, *EVENT, *station, pierce_depth_km=depth_km, method="trace"
    )
    image = points["lat"][1::2], points["lon"][1::2], depth_km
    exact = ak135.conversion_lags(*EVENT, *station, *image, form="exact", method="trace")
    assert exact["lag_s"] == pytest.approx(expected_s, abs=1e-3)
    plane = ak135.conversion_lags(*EVENT, *station, *image, method="trace")
    assert plane["lag_s"] == pytest.approx(expected_s, abs=0.1 if depth_km == 410 else 0.4)


def test_the_forms_agree_on_the_incident_ray(ak135):
    points = ak135.pair_pierce_points("P", *EVENT, 30, 60, pierce_depth_km=[0, 35, 300, 1000])
    arguments = *EVENT, 30, 60, *(points[name][-4:] for name in ("lat", "lon", "depth_km"))
    plane, exact = (
        ak135.conversion_lags(*arguments, form=form, method="trace")["lag_s"]
        for form in ("plane_wave", "exact")
    )
    assert plane == pytest.approx(exact, abs=1e-3)
    assert plane[-1] == pytest.approx(0, abs=1e-6)


def test_off_the_great_circle_the_error_is_the_wavefronts_curvature(ak135):
    pierce = ak135.pair_pierce_points("P", *EVENT, 0, 60, pierce_depth_km=410)
    lat, lon = np.array([-3, -1, 1, 3]), pierce["lon"][-1]
    plane, exact = (
        ak135.conversion_lags(*EVENT, 0, 60, lat, lon, 410, form=form, method="trace")["lag_s"]
        for form in ("plane_wave", "exact")
    )
    rays = ak135.pairs("P", *EVENT, lat, lon, fields="distance_deg", corrections=())
    slowness_s_deg = ak135.times("P", 100, 60)["ray_param_s_deg"]
    assert exact - plane == pytest.approx(slowness_s_deg * (rays["distance_deg"] - lon), abs=2e-3)


@pytest.mark.parametrize("form", ["plane_wave", "exact"])
def test_a_slow_block_delays_the_s_leg_and_the_p_ray_that_crosses_it(ak135, form):
    def block(percent):  # it holds the last 400 km of the station's P, and all of the S leg
        return rayfan.VelocityGrid(
            [-9, 9], [50, 70], [0, 400], np.full((2, 2, 2), percent), "percent"
        )

    model, image = rayfan.Model3D(block(-1.0), block(-3.0)), (1, 59, 400)
    lags = ak135.conversion_lags(*EVENT, 0, 60, *image, form=form, model_3d=model)
    p_s = np.diff(ak135.pierce_points("P", 100, 60, pierce_depth_km=[0, 400])["time_s"])[-1]
    s_s = ak135.pairs("s", *image, 0, 60, corrections=())["time_s"]
    assert lags["mantle_3d_s"] == pytest.approx(
        s_s * (1 / 0.97 - 1) - p_s * (1 / 0.99 - 1), abs=1e-3
    )
    assert lags["lag_s"] == pytest.approx(lags["model_lag_s"] + lags["mantle_3d_s"])


def test_the_forms_agree_on_an_anomaly_under_the_image_point(ak135):
    percent = np.zeros((2, 3, 3))
    percent[:, 2] = -2  # to the north only
    nodes = [-3, 0, 3], [40, 60, 70], [300, 900]
    model = rayfan.Model3D(*[rayfan.VelocityGrid(*nodes, percent, "percent")] * 2)
    plane, exact = (
        ak135.conversion_lags(*EVENT, 0, 60, 2, 59, 300, form=form, model_3d=model)["mantle_3d_s"]
        for form in ("plane_wave", "exact")
    )
    assert exact > 0.8
    assert plane == pytest.approx(exact, rel=0.1)


def test_the_incident_wave_is_the_last_leg_of_a_depth_phase(ak135):
    """This sP leaves from 600 km, but its P turns above 200 km."""
    slow = rayfan.VelocityGrid([-9, 9], [-5, 30], [0, 900], np.full((2, 2, 2), -1.0), "percent")
    options = {"phase": "sP", "model_3d": rayfan.Model3D(slow, slow), "method": "trace"}
    lags = ak135.conversion_lags(0, 0, 600, 0, 17, 0, 17, [20, 300], **options)
    assert lags["status"].tolist() == ["ok", "no_arrival"]
    slowness_s_km = ak135.times("sP", 600, 17, method="trace")["ray_param_s_deg"] / 111.02
    p_s = 20 / 5.8 / np.sqrt(1 - (5.8 * slowness_s_km) ** 2)
    assert lags["mantle_3d_s"][0] == pytest.approx((20 / 3.46 - p_s) * (1 / 0.99 - 1), abs=1e-4)


def test_an_image_grid_keeps_its_shape_and_says_where_there_is_no_wave(ak135):
    depth_km = np.array([[100], [1000]])
    lags = ak135.conversion_lags(*EVENT, 0, [35, 70, 150], 0, [34, 69, 149], depth_km)
    assert lags["status"].tolist() == [
        ["ok", "ok", "no_arrival"],
        ["no_arrival", "ok", "no_arrival"],
    ]
    assert np.isfinite(lags["lag_s"]).tolist() == (lags["status"] == "ok").tolist()
    assert len(ak135.conversion_lags(*EVENT, 0, 60, [], [], [])) == 0


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        ((0, 59, [10, -1]), {}, "row 1, column image_depth_km"),
        ((100, 59, 10), {}, "image_lat"),
        (([0, 100], 59, [-1, 10]), {}, "row 1, column image_lat"),  # the first argument at fault
        ((0, 59, 10), {"phase": "SKS"}, "does not arrive as a P"),
        ((0, 59, 10), {"form": "plane"}, "plane_wave, exact"),
    ],
)
def test_bad_input_is_named(ak135, image, options, message):
    with pytest.raises(rayfan.InvalidInput, match=message):
        ak135.conversion_lags(*EVENT, 0, 60, *image, **options)
