"""The C and Fortran clients beside the library, each through a small program that prints all."""

import os
import shutil
import socket
import subprocess
import time
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
import pytest

import rayfan

HERE = Path(__file__).parent
CLIENTS = HERE.parents[1] / "clients"
Code = IntEnum(
    "Code", "OK BAD_INPUT UNAUTHORIZED NOT_FOUND OVER_LIMIT BUSY UNREACHABLE SERVER_ERROR", start=0
)
STATUSES = np.array(["ok", "no_arrival", "invalid", "unanswered"])
OF_TIMES = ["time_s", "ray_param_s_deg", "dtdz_s_km", "takeoff_deg", "incidence_deg"]
OF_PAIRS = ["dtdlat_s_deg", "dtdlon_s_deg", "distance_deg", "azimuth_deg", "back_azimuth_deg"]


@dataclass
class Program:
    language: str
    folder: Path
    server: object

    @property
    def first_row(self):
        return int(self.language == "fortran")

    def ask(self, route, queries, url=None, environment=None, **settings):
        lines = [
            f"'{phase}' {' '.join(map(str, numbers))}\n"
            for phase, *numbers in zip(*queries.values(), strict=True)
        ]
        command = [self.folder / "driver", route, url or self.server.url, len(lines)]
        command += [
            word for each in {"token": self.server.token, **settings}.items() for word in each
        ]
        printed = subprocess.check_output(
            list(map(str, command)), input="".join(lines), text=True, env=environment, timeout=120
        )
        code, row, message, *answers = printed.splitlines()
        cells = [line.split() for line in answers]
        columns = np.array([each[2:] for each in cells], float).T
        return {
            "code": Code(int(code)),
            "row": int(row) - self.first_row,
            "message": message,
            "status": STATUSES[[int(each[0]) for each in cells]],
            "phase": [each[1][1:-1] for each in cells],
            **dict(zip(OF_TIMES + OF_PAIRS, columns, strict=False)),
        }


def checking_flags(folder):
    """Memory errors and leaks fail the tests, where the compiler can watch for them."""
    flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    (folder / "probe.c").write_text("int main(void) { return 0; }")
    probe = f"cc {' '.join(flags)} probe.c -o probe && ./probe"
    return flags * (subprocess.run(probe, shell=True, cwd=folder).returncode == 0)


def libraries():
    return [*subprocess.check_output(["curl-config", "--libs"], text=True).split(), "-lm"]


@pytest.fixture(scope="module", params=["c", "fortran"])
def program(request, tmp_path_factory):
    language = request.param
    tools = ["make", "cc", "curl-config", *["gfortran"] * (language == "fortran")]
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        stop = pytest.fail if os.environ.get("RAYFAN_NEEDS_COMPILERS") else pytest.skip
        stop(f"the {language} client needs {', '.join(missing)} (curl-config: libcurl's headers)")
    folder = tmp_path_factory.mktemp(language)
    flags = ["-g", "-Wall", "-Wextra", "-pedantic", *checking_flags(folder)]
    fortran_flags = [*flags, "-std=f2018", "-fcheck=bounds,pointer"]
    variables = [f"CFLAGS={' '.join(flags)}", f"FFLAGS={' '.join(fortran_flags)}", "FC=gfortran"]
    subprocess.run(["make", "-sC", CLIENTS, language, f"BUILD={folder}", *variables], check=True)
    command = {
        "c": ["cc", *flags, f"-I{CLIENTS / 'c'}", HERE / "driver.c", "librayfan.a"],
        "fortran": ["gfortran", *fortran_flags, HERE / "driver.f90", "librayfan_fortran.a"],
    }[language]
    subprocess.run([*command, *libraries(), "-o", "driver"], cwd=folder, check=True)
    return Program(language, folder, request.getfixturevalue("tight_server"))


@pytest.fixture
def earth(program):
    return rayfan.open("ak135", build=False)


@pytest.fixture
def queries(random_pairs):
    return {
        "phase": np.resize(np.array(["P", "S", "p,P", "PcP"], object), 260),
        **random_pairs(260),
        "station_elevation_m": np.linspace(-200, 3000, 260),
        "receiver_depth_km": np.zeros(260),
    }


def assert_answers(answers, expected):
    assert (answers["code"], answers["row"], answers["message"]) == (Code.OK, -1, "")
    for name in expected:
        np.testing.assert_array_equal(answers[name], expected[name], name)


@pytest.mark.parametrize(
    "settings",
    [{}, {"corrections": "none", "naming": "iaspei", "model": "ak135"}, {"method": "trace"}],
)
def test_pairs_are_the_librarys_to_the_last_bit(program, earth, queries, settings):
    options = {name: value for name, value in settings.items() if name != "model"}
    expected = earth.pairs(**queries, **options, fields=["phase", "status", *OF_TIMES, *OF_PAIRS])
    assert {"ok", "no_arrival"} == set(expected["status"])
    assert_answers(program.ask("pairs", queries, **settings), expected)


def test_times_that_need_more_tracing_than_one_request_allows(program, earth, queries):
    queries["phase"][100:180] = "PP"
    queries["station_lon"] /= 2
    queries["receiver_depth_km"][:9] = 3
    expected = earth.times(
        *(queries[name] for name in ("phase", "depth_km", "station_lon")),
        receiver_depth_km=queries["receiver_depth_km"],
        fields=["phase", "status", *OF_TIMES],
    )
    assert_answers(program.ask("times", queries, corrections="crust"), expected)


def test_no_rows(program, queries):
    assert_answers(program.ask("pairs", dict.fromkeys(queries, ())), {"status": []})


@pytest.mark.parametrize(
    ("column", "bad"),
    [
        ("station_lat", 95),
        ("depth_km", np.nan),
        ("event_lon", np.inf),
        ("phase", "ScScS"),
        ("phase", 'P";é\\'),
        ("phase", " "),
    ],
)
def test_a_bad_row_has_its_number_in_the_whole_call(program, queries, column, bad):
    queries[column][234] = bad
    answers = program.ask("pairs", queries)
    assert (answers["code"], answers["row"]) == (Code.BAD_INPUT, 234)
    assert answers["message"].startswith(f"row {234 + program.first_row}, column {column}: ")
    assert "unanswered" not in answers["status"][:200]
    assert set(answers["status"][200:]) == {"unanswered"}
    assert np.isnan(answers["time_s"][200:]).all()
    flagged = program.ask("pairs", queries, on_invalid="flag")
    assert np.flatnonzero(flagged["status"] == "invalid").tolist() == [234]


@pytest.mark.parametrize(
    ("settings", "code", "message"),
    [
        ({"token": "sesame"}, Code.UNAUTHORIZED, "Bearer"),
        ({"token": "one\ntwo"}, Code.BAD_INPUT, "line end"),
        ({"model": "mars & moon"}, Code.NOT_FOUND, "'mars & moon' is served; there are: ak135"),
        ({"naming": "mine"}, Code.BAD_INPUT, "naming"),
        ({"arrivals": "all"}, Code.BAD_INPUT, "no setting 'arrivals'"),
        ({"retries": "-1"}, Code.BAD_INPUT, "whole number"),
        ({"url": "nowhere"}, Code.BAD_INPUT, "such as http://"),
    ],
)
def test_errors_are_codes_with_messages(program, queries, settings, code, message):
    answers = program.ask("pairs", queries, **settings)
    assert (answers["code"], answers["row"]) == (code, -1)
    assert message in answers["message"]


def test_a_missing_array_and_a_row_over_a_limit(program, queries):
    answers = program.ask("misuse", queries)
    assert answers["code"] == Code.BAD_INPUT
    assert answers["message"].startswith("distance_deg: ")
    queries["phase"][5] = "P" * 70
    answers = program.ask("pairs", queries)
    assert answers["code"] == Code.OVER_LIMIT
    assert "max_phase_length" in answers["message"]


def test_it_keeps_to_the_published_limits_and_tries_again(program, earth, queries, relay):
    expected = earth.pairs(**queries, fields=["time_s"])
    assert_answers(program.ask("pairs", queries, relay.url), expected)
    assert relay.posts == 3
    relay.mishaps = [503, "cut", None, "hang up", 502, None, 413]
    assert_answers(program.ask("pairs", queries, relay.url), expected)
    relay.mishaps, relay.retry_after_s, started_s = [503], 1, time.monotonic()
    assert_answers(program.ask("pairs", queries, relay.url), expected)
    assert time.monotonic() - started_s >= 1


def test_it_gives_up(program, queries, relay):
    relay.mishaps = [503] * 9
    assert program.ask("pairs", queries, relay.url, retries=2)["code"] == Code.BUSY
    assert relay.posts == 3
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        answers = program.ask(
            "pairs", queries, "http://{}:{}".format(*deaf.getsockname()), retries=0
        )
    assert answers["code"] == Code.UNREACHABLE


HEADER = ",".join(["row", "status", "phase", *OF_TIMES]).encode() + b"\n"


@pytest.mark.parametrize(
    "reply",
    [
        500,
        b"",
        b"<html>\n",
        HEADER + b"0,ok,P,1,2,3,4,5\n",
        HEADER + b"0,ok,P,1,2,3,4,5" * 9 + b"\n",
        lambda real: real[:-3],
        lambda real: real.replace(b"\n0,", b"\nx,"),
        lambda real: real.replace(b".", b'".', 1),
    ],
)
def test_a_senseless_reply_gives_no_numbers(program, queries, relay, reply):
    relay.mishaps = [reply]
    queries["station_lon"] /= 2  # the distance
    answers = program.ask("times", queries, relay.url)
    assert answers["code"] == Code.SERVER_ERROR
    assert np.isnan(answers["time_s"]).all()


def test_any_spelling_of_the_csv_is_read(program, earth, queries, relay):
    relay.mishaps = [lambda real: real.replace(b",ok,", b',"ok",').replace(b"\n", b"\r\n")]
    assert_answers(
        program.ask("pairs", queries, relay.url), earth.pairs(**queries, fields=["time_s"])
    )


def test_the_faulty_row_is_never_outside_the_callers_arrays(program, queries, relay):
    relay.mishaps = [None, {"detail": "odd", "row": 2**63 - 1, "column": "a", "cause": "b"}]
    answers = program.ask("pairs", queries, relay.url)
    assert (answers["code"], answers["row"], answers["message"]) == (Code.BAD_INPUT, -1, "odd")


@pytest.mark.parametrize("program", ["c"], indirect=True)
def test_forked_processes_get_their_own_answers(program):
    command = ["cc", *checking_flags(program.folder), f"-I{CLIENTS / 'c'}", HERE / "forking.c"]
    subprocess.run(
        [*command, "librayfan.a", *libraries(), "-o", "forking"], cwd=program.folder, check=True
    )
    subprocess.run(
        [program.folder / "forking", program.server.url, program.server.token],
        check=True,
        timeout=120,
    )


@pytest.mark.parametrize("program", ["c"], indirect=True)
def test_a_locale_with_a_decimal_comma(program, earth, queries, tmp_path):
    (tmp_path / "source").write_text(
        'LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n'
    )
    environment = {"PATH": os.environ["PATH"], "LOCPATH": str(tmp_path), "LC_NUMERIC": "comma"}
    environment["ASAN_OPTIONS"] = "detect_leaks=0"  # glibc's newlocale leaks its copy of LOCPATH
    make = "localedef -c -i ./source ./comma; locale decimal_point"
    made = subprocess.run(make, shell=True, cwd=tmp_path, env=environment, capture_output=True)
    if made.stdout.strip() != b",":
        pytest.skip("localedef cannot make a locale here")
    answers = program.ask("pairs", queries, environment=environment)
    assert_answers(answers, earth.pairs(**queries, fields=["time_s"]))


def test_the_example(program, earth):
    printed = subprocess.check_output(
        [program.folder / f"example_{program.language}", program.server.url],
        # A Fortran main program never frees its variables.
        env={**os.environ, "RAYFAN_TOKEN": program.server.token, "ASAN_OPTIONS": "detect_leaks=0"},
        text=True,
    )
    (_, *names), *lines, last = (line.split() for line in printed.splitlines())
    expected = earth.pairs(["P", "S"], 38.3, 142.4, 29, [48.3, 64.9], [8.3, -147.8], fields=names)
    numbers = np.array([line[1:] for line in lines], float).T
    np.testing.assert_allclose(numbers, [expected[name] for name in names], atol=5e-4)
    assert last == ["P", "no", "arrival"]
