"""`rayfan kernel`, `paraxial`, `beam` and `plot`, and what the pictures hold."""

import io
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from matplotlib.image import imread

import rayfan
from rayfan import plots
from rayfan.cli import main

RAY = "--phase P --depth-km 100 --distance-deg 60 --method trace"


def run(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)


def table(line, *more):
    return pd.read_csv(io.StringIO(run(line, *more).stdout))


@pytest.fixture(scope="module")
def paths(ak135):
    return ak135.paths("P", 100, 60, dynamic=True, method="trace")


def test_kernel_on_a_grid_and_from_files(ak135, paths, tmp_path):
    grid = "--point-depth-km 1300,1400 --point-distance-deg 30,31"
    found = table(f"kernel {RAY} --period-s 10 {grid}")
    places = {"depth_km": [1300, 1300, 1400, 1400], "distance_deg": [30, 31, 30, 31]}
    expected = ak135.kernels(paths, period_s=10, **places)["kernel_s_km3"]
    np.testing.assert_allclose(found["kernel_s_km3"], expected, rtol=1e-6)

    points, spectrum, output = (tmp_path / name for name in ("p.csv", "s.csv", "k.parquet"))
    points.write_text("Depth (km);Distance\n1300,5;30\n", encoding="utf-16")
    spectrum.write_text("frequency_hz,power\n0.05,1\n0.1,2\n")
    run(f"kernel {RAY} --points", points, "--spectrum", spectrum, "-o", output)
    expected = ak135.kernels(
        paths, spectrum=([0.05, 0.1], [1, 2]), depth_km=1300.5, distance_deg=30
    )
    assert pd.read_parquet(output)["kernel_s_km3"].tolist() == [expected["kernel_s_km3"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("depth_km,distance_deg,offset_km\n1300,30,50\n", "'offset_km': give it in degrees"),
        ("depth_km,distance_deg\n1300,30\n1300,far\n", "row 1: distance_deg is 'far'"),
        ("Depth (m),distance_deg\n1300,30\n", "has no depth_km"),
    ],
)
def test_points_that_would_be_misread_are_refused(tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text)
    assert message in run(f"kernel {RAY} --period-s 10 --points", tmp_path / "points.csv").stderr


def test_paraxial_times_on_the_map(ak135):
    pair = "--event-lat 35 --event-lon 140 --station-lat 48 --station-lon 11"
    found = table(f"paraxial --phase P {pair} --point-depth-km 0 --point-lat 48.2 --point-lon 11.3")
    exact_s = ak135.pairs("P", 35, 140, 0, 48.2, 11.3)["model_time_s"]
    assert found["time_s"].item() == pytest.approx(exact_s, abs=0.003)


def test_beam(paths):
    found = table(f"beam {RAY} --period-s 2 --half-width-km 150 --takeoff-change-deg 0.1")
    for name, expected in {
        "fresnel1_km": rayfan.fresnel_zones(paths, 2),
        "beam_half_width2_km": rayfan.gaussian_beams(paths, 2, 150),
        "q1_km": rayfan.paraxial_rays(paths, 0.1),
    }.items():
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"kernel {RAY} --period-s 10", "either --points"),
        (f"beam {RAY}", "give --period-s"),
        ("beam --phase P --period-s 1", "either --distance-deg"),
        ("beam --phase PKP --distance-deg 10 --period-s 1 --method trace", "no PKP ray"),
        ("plot rays --phase PKP --distance-deg 10 --method trace", "no PKP ray"),
        ("plot kernel --phase Pdiff --distance-deg 120 --method trace", "no ray tube"),
        ("plot curves --min-distance-deg 50 --max-distance-deg 40", "must rise"),
        ("plot fan -o fan.xyz", "xyz"),
    ],
)
def test_refusals_name_the_cause_and_leave_no_file(line, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run(line)
    assert outcome.exit_code
    assert message in outcome.output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "line",
    [
        "curves --phase P,pP --depth-km 50",
        "rays --method trace",
        "fan --wave S",
        "kernel --method trace",
        "errors --min-distance-deg 90",
        "hessians --method trace",
        "crust --incidence-deg 0",
    ],
)
def test_each_picture_is_drawn_in_colour(line, tmp_path, monkeypatch):
    monkeypatch.setattr("rayfan.plots._charts.ERROR_CELLS", (8, 30))
    monkeypatch.setattr("rayfan.plots._finite_frequency.KERNEL_PIXELS", 100)
    assert run(f"plot {line} --dpi 50 -o", tmp_path / "picture.png").exit_code == 0
    assert (np.ptp(imread(tmp_path / "picture.png")[..., :3], axis=-1) > 0.15).sum() > 200


@pytest.mark.parametrize("picture", ["curves", "rays", "kernel", "hessians", "errors"])
def test_a_picture_passes_its_options_on(ak135, picture):
    arguments = {"curves": (), "errors": ()}.get(picture, ("P", 0, 60))
    for name in ("naming", "method", "on_invalid"):
        with pytest.raises(rayfan.InvalidInput, match=f"{name}: 'other'"):
            getattr(plots, picture)(ak135, *arguments, **{name: "other"})


def test_the_version_is_printed():
    assert run("--version").stdout.split()[-1] == version("rayfan")


def test_curves_pass_through_the_times(ak135):
    axes = Figure().add_subplot()
    plots.curves(
        ak135, "P", 50, min_distance_deg=30, max_distance_deg=90, reduction_s_deg=8, axes=axes
    )
    distance_deg, reduced_s = np.mean(axes.collections[0].get_segments(), axis=1).T
    exact_s = ak135.times("P", 50, distance_deg)["time_s"]
    np.testing.assert_allclose(reduced_s + 8 * distance_deg, exact_s, atol=0.005)


def test_rays_end_at_their_receiver_whichever_way_they_go(ak135):
    lines = plots.rays(ak135, "PKIKP,PKIKKIKP", 0, 130, method="trace").axes[0].lines
    receiver_km = 6371 * np.array([np.sin(np.radians(130)), np.cos(np.radians(130))])
    np.testing.assert_allclose([line.get_xydata()[-1] for line in lines[:2]], [receiver_km] * 2)


def test_one_phase_may_have_several_panels(ak135):
    panels = plots.hessians(ak135, "P", 0, [40, 60], method="trace").axes
    assert [axes.get_xlim()[1] for axes in panels] == pytest.approx([40, 60])


def test_hessian_curves_have_the_features_of_tians_figure(ak135):
    panels = plots.hessians(ak135, method="trace").axes
    (p11, p22), (pp11, pp22) = (
        [line.get_ydata() for line in axes.lines[:2]] for axes in panels[:2]
    )
    assert min(np.nanmin(curve) for curve in (p11, p22, pp22)) > 0
    assert min(p11[1], p11[-2]) > 100 * np.nanmin(p11)
    assert np.count_nonzero(np.diff(np.sign(pp11[np.isfinite(pp11)]))) == 2
