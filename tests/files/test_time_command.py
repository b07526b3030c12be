"""`rayfan time` against the library."""

import subprocess
import sys

import pytest
from click.testing import CliRunner

import rayfan
from rayfan.cli import main

QUERY = "time --model prem --method trace --phase P,pP --depth-km 100 --distance-deg 70"
SOURCE = "--moment-tensor-n-m 1e15,-1e15,0,0,0,3e14 --azimuth-deg 30 --frequency-hz 0.5"


def run(arguments):
    return CliRunner().invoke(main, arguments.split(), catch_exceptions=False)


def columns_of(result):
    header, *rows = map(str.split, result.stdout.splitlines())
    return dict(zip(header, zip(*rows, strict=True), strict=False))


def test_amplitudes_of_a_moment_tensor_at_a_frequency():
    source = {"moment_tensor_n_m": [1e15, -1e15, 0, 0, 0, 3e14], "azimuth_deg": 30}
    expected = rayfan.open("prem").times(
        ["P", "pP"], 100, 70, fields=["amplitude_up"], method="trace", frequency_hz=0.5, **source
    )
    for fields in ("", "--fields phase,amplitude_up"):
        printed = columns_of(run(f"{QUERY} {SOURCE} {fields}"))
        assert printed["phase"] == ("P", "pP")
        amplitudes = list(map(float, printed["amplitude_up"]))
        assert amplitudes == pytest.approx(expected["amplitude_up"], rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--moment-tensor-n-m 1,2,3 --azimuth-deg 0", "Mrr Mtt Mpp"),
        ("--moment-tensor-n-m 1,2,3,4,5,6", "azimuth_deg"),
        ("--frequency-hz 1 --fields time_s", "no effect without an amplitude field"),
    ],
)
def test_amplitude_options_that_do_not_fit(options, message):
    result = run(f"{QUERY} {options}")
    assert result.exit_code == 1
    assert message in result.stderr


def test_a_place_without_a_ray_is_left_out_and_explained():
    result = run("time --method trace --phase P --arrivals first --distance-deg 130,60")
    assert columns_of(result)["distance_deg"] == ("60.0000",)
    assert "No P from 0 km depth at 130°. The first arrival there is Pdiff" in result.stderr


def test_a_long_table_needs_no_heavy_library():
    distances = ",".join(str(30 + step / 10) for step in range(600))
    script = (
        "import sys; from rayfan.cli import main; main(sys.argv[1:], standalone_mode=False); "
        "print(sorted({'pyarrow', 'pandas', 'matplotlib'} & set(sys.modules)))"
    )
    arguments = ["time", "--method=trace", "--phase=P", f"--distance-deg={distances}"]
    printed = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    assert len(printed.splitlines()) == 602
    assert printed.endswith("[]\n")
