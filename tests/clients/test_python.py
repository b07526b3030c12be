"""The Python client beside the library, through a server whose limits force it to split."""

import inspect
import pickle
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rayfan
from rayfan_client import Client, Grid, InvalidInput, OverLimit, ServerError, Unreachable

EDGES = (np.arange(-90, 91, 15), np.arange(0, 361, 15), [0, 410, 660, 1500, 3000])
LONG_EDGES = (np.linspace(-90, 90, 98), np.linspace(0, 360, 98), EDGES[2])  # too long for a URL


@pytest.fixture(scope="module")
def client(tight_server):
    with Client(tight_server.url, token=tight_server.token) as opened:
        yield opened


@pytest.fixture(scope="module")
def earth(tight_server):
    """With the same tables as the server."""
    return rayfan.open("ak135", build=False)


def assert_same(remote, local):
    assert sorted(remote.keys()) == sorted(local.keys())
    assert len(remote) == len(local)
    for name in local:
        assert remote[name].shape == local[name].shape, name
        assert remote[name].dtype.kind == local[name].dtype.kind, name
        np.testing.assert_array_equal(remote[name], local[name], name)


def test_it_imports_nothing_of_the_library(tight_server):
    script = f"""
import sys, rayfan_client
client = rayfan_client.Client({tight_server.url!r}, token={tight_server.token!r})
print(client.times("P", 0, 40)["status"], *{{name.split(".")[0] for name in sys.modules}})"""
    status, *modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert status == "ok"
    assert [name for name in modules if name.startswith(("rayfan", "numba"))] == ["rayfan_client"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"arrivals": "all"},
        {"arrivals": "all", "fields": ["time_s", "branch"]},
        {"method": "trace", "receiver_depth_km": [[0.0], [2.0], [4.0]]},
        {"naming": "iaspei", "fields": "time_s,spreading_km,kmah"},
        {"on_invalid": "flag"},
    ],
)
def test_times_broadcast_as_in_the_library(client, earth, options):
    arguments = ([["P"], ["S,s"], ["PcP"]], 33.0, np.linspace(1, 120, 90))
    remote, local = client.times(*arguments, **options), earth.times(*arguments, **options)
    assert_same(remote, local)
    assert repr(remote) == repr(local)
    assert remote.to_pandas()["time_s"].equals(local.to_pandas()["time_s"])


@pytest.mark.parametrize(
    "arguments",
    [
        ("P", 10, 40),
        (["P"], [[10]], 40),
        ("P", [], 40),
        ([], 10, 40),
        (np.array([b"P", b"PcP"]), np.float32(10), np.array([40, 50], ">i2")),
        (pa.array(["P", "S"]).dictionary_encode(), pa.array([1, 2]), ["40", "50.5"]),
        (pa.chunked_array([["P"], ["S"]]), 10, 40),
        (pd.Series(["P", "S"], dtype="category"), pd.Series([5.0, 6.0]), 1e-7),
        ("P,P^410P,P660+P", 10, 60),
    ],
)
def test_each_kind_of_argument(client, earth, arguments):
    assert_same(client.times(*arguments), earth.times(*arguments))


@pytest.mark.parametrize(
    "options",
    [
        {"station_elevation_m": np.linspace(0, 3000, 250)},
        {"corrections": None, "fields": ["time_s", "dtdlat_s_deg", "dtdlon_s_deg"]},
        {"corrections": (), "arrivals": "all"},
        {"corrections": ["crust", "elevation"], "station_elevation_m": 120},
        {"fields": ["amplitude"], "moment_tensor_n_m": [1e17, -1e17, 0, 0, 2e16, 0]},
    ],
)
def test_pairs(client, earth, random_pairs, options):
    arguments = {"phase": np.resize(["P", "S", "PcP"], 250), **random_pairs(250), **options}
    assert_same(client.pairs(**arguments), earth.pairs(**arguments))


def test_an_iterator_of_fields_serves_every_request(client):
    result = client.times("P", 0, np.linspace(30, 90, 250), fields=iter(["time_s"]))
    assert result.fields == ("time_s",)
    result["time_s"][0] = 0  # writable, as the library's are
    assert result["time_s"][0] == 0


def test_untabled_and_many_phases_are_split_further(client, earth):
    phases = np.repeat(["PP", "SS", "PPP", "ScS", "ScP", "pP", "sP", "sS", "PcS"], [70] + [2] * 8)
    assert_same(client.times(phases, 50, 60), earth.times(phases, 50, 60))


@pytest.mark.parametrize("options", [{}, {"dynamic": True, "arrivals": "all", "step_km": 90}])
def test_paths(client, earth, options):
    arguments = ([["P"], ["S"]], 100, np.linspace(15, 110, 12))
    remote, local = client.paths(*arguments, **options), earth.paths(*arguments, **options)
    assert remote.fields == local.fields
    assert_same(remote, local)
    assert_same(remote.rays, local.rays)
    assert_same(remote.ray(-4), local.ray(-4))
    assert_same(remote.points(["status"]), local.points(["status"]))
    assert remote.to_arrow().column_names == local.to_arrow().column_names
    assert_same(client.paths("P", [], 40), earth.paths("P", [], 40))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("pair_paths", {"step_km": np.inf}),
        ("pair_paths", {"step_km": 200, "fields": ["lat", "lon", "depth_km", "length_km"]}),
        ("pair_pierce_points", {}),
        ("pair_pierce_points", {"pierce_depth_km": [410, 1000]}),
    ],
)
def test_paths_of_pairs(client, earth, random_pairs, method, options):
    arguments = {"phase": "P", **random_pairs(30), **options}
    remote, local = getattr(client, method)(**arguments), getattr(earth, method)(**arguments)
    assert_same(remote, local)
    assert_same(remote.rays, local.rays)
    assert remote.to_geojson() == local.to_geojson()


def test_what_lies_beside_the_rays(client, earth):
    arguments = {"phase": [["P"], ["S"]], "depth_km": 0, "distance_deg": [40, 42], "step_km": 100}
    remote, local = (each.paths(**arguments, dynamic=True) for each in (client, earth))
    assert_same(client.pierce_points("P", 0, [40, 120]), earth.pierce_points("P", 0, [40, 120]))
    assert_same(client.fresnel_zones(remote, 2), rayfan.fresnel_zones(local, 2))
    assert_same(client.paraxial_rays(remote, 0.1), rayfan.paraxial_rays(local, 0.1))
    beam = {"period_s": 2, "half_width_km": 100, "q1_km": 10}
    assert_same(client.gaussian_beams(remote, **beam), rayfan.gaussian_beams(local, **beam))
    points = {
        "depth_km": np.linspace(700, 1100, 20)[:, None],
        "distance_deg": np.arange(70, 90) / 3.7,
    }
    assert_same(client.paraxial_times(remote, **points), earth.paraxial_times(local, **points))
    for pulse in ({"period_s": 10}, {"spectrum": ([0.05, 0.1, 0.2], [0, 1, 0])}):
        kernels = client.kernels(remote, **pulse, **points)
        assert kernels.shape == (2, 2, 20, 20)
        assert_same(kernels, earth.kernels(local, **pulse, **points))
    with pytest.raises(InvalidInput, match="row 333, column depth_km"):
        client.paraxial_times(remote, depth_km=[900] * 333 + [9000], distance_deg=20)


@pytest.mark.parametrize(
    ("count", "edges", "options"),
    [
        (250, EDGES, {}),
        (120, EDGES, {"kind": "time", "separate_waves": True, "arrivals": "all"}),
        (40, LONG_EDGES, {"fields": ["length_km"]}),
        (5, EDGES, {"kind": "kernel", "period_s": 20}),
        (0, EDGES, {}),
    ],
)
def test_matrix(client, earth, random_pairs, count, edges, options):
    arguments = {"phase": "P,S", **random_pairs(count), **options, "return_rays": True}
    remote, remote_rays = client.matrix(**arguments, grid=Grid(*edges))
    local, local_rays = earth.matrix(**arguments, grid=rayfan.Grid(*edges))
    assert (remote.shape, remote.dtype, remote.nnz) == (local.shape, local.dtype, local.nnz)
    assert (remote != local).nnz == 0
    assert_same(remote_rays, local_rays)
    assert Grid(*edges).shape == rayfan.Grid(*edges).shape


def test_conversion_lags(client, earth):
    arguments = (0, 0, 50, 0, 60, [[0.0], [0.3]], 59.5, np.linspace(100, 800, 14))
    assert_same(client.conversion_lags(*arguments), earth.conversion_lags(*arguments))


def test_the_manuals_example(server):
    page = (Path(__file__).parents[2] / "docs" / "clients.md").read_text()
    code, names = page.split("```python")[1].split("```")[0], {}
    exec(code.replace("http://127.0.0.1:8000", server.url), names)
    assert (np.diff(names["result"]["time_s"]) > 0).sum() > 999_000


def test_models(server):
    client = Client(f"{server.url}/", "IASP91")
    earth = rayfan.open("iasp91", build=False)
    assert {each["name"] for each in client.models()["models"]} == {"ak135", "iasp91"}
    assert client.describe()["digest"] == earth.model.digest
    assert "PcP" in client.tabled_phases
    assert client.times("P", 10, 50)["time_s"] == earth.times("P", 10, 50)["time_s"]
    with pytest.raises(InvalidInput, match="there are: ak135, iasp91"):
        Client(server.url, "mars")


@pytest.mark.parametrize("bad", [np.nan, np.inf, -5, 181, None, "far", np.ma.masked])
def test_a_bad_row_has_its_number_in_the_whole_call(client, earth, bad):
    distances = np.ma.array(np.full(260, 40.0), dtype=object if bad in (None, "far") else float)
    distances[234] = bad
    with pytest.raises(InvalidInput, match="row 234, column distance_deg: ") as caught:
        client.times("P", 10, distances)
    assert pickle.loads(pickle.dumps(caught.value)).row == 234
    remote, local = (each.times("P", 10, distances, on_invalid="flag") for each in (client, earth))
    assert remote["status"].tolist() == local["status"].tolist()
    assert np.flatnonzero(remote["reason"] != "").tolist() == [234]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phase": ["P"] * 150 + ["ScScS"]}, "row 150, column phase"),
        ({"phase": ["P", None]}, "row 1, column phase"),
        ({"phase": ""}, "phase"),
        ({"depth_km": [1, 2], "distance_deg": [1, 2, 3]}, "do not broadcast"),
        ({"depth_km": [[1], [1, 2]]}, "ragged"),
        ({"depth_km": 1j}, "real numbers"),
        ({"arrivals": "some"}, "arrivals"),
        ({"fields": ["tim_s"]}, "tim_s"),
        ({"frequency_hz": [1, 2]}, "frequency_hz: has no effect"),
        ({"fields": "amplitude", "moment_tensor_n_m": [1, 2]}, "last axis"),
    ],
)
def test_bad_input_names_its_cause(client, arguments, message):
    with pytest.raises(InvalidInput, match=message):
        client.times(**{"phase": "P", "depth_km": 10, "distance_deg": 40, **arguments})


@pytest.mark.parametrize("name", ["feilds", "model", "format", "keep", "station_elevation_m"])
def test_an_unknown_keyword_is_refused_by_name(client, name):
    with pytest.raises(TypeError, match=name):
        client.times("P", 10, 40, **{name: "time_s"})


def test_a_keyword_that_is_none_is_passed_over(client):
    assert_same(client.paths("P", 10, 40, frequency_hz=None), client.paths("P", 10, 40))


def test_paths_and_the_matrix_flag_an_invalid_row(client, earth):
    depths_km, grid = [100, 9000], rayfan.Grid([-90, 90], [-180, 180], [0, 660, 2891.5])
    for name, arguments in (
        ("paths", (depths_km, 40)),
        ("pair_pierce_points", (0, 0, depths_km, 0, 40)),
    ):
        remote, local = (
            getattr(each, name)("P", *arguments, on_invalid="flag") for each in (client, earth)
        )
        assert list(remote["status"]) == ["ok", "invalid"]
        np.testing.assert_array_equal(remote.offsets, local.offsets)
    remote, local = (
        each.matrix("P", 0, 0, depths_km, 0, 40, grid=grid, on_invalid="flag")
        for each in (client, earth)
    )
    np.testing.assert_array_equal(remote.toarray(), local.toarray())


def test_the_crust_is_the_servers(client):
    with pytest.raises(InvalidInput, match="crust: is not a parameter"):
        client.pairs("P", 0, 0, 10, 0, 40, crust="crust1.0")


@pytest.mark.parametrize(
    "members",
    [
        {"cause": "point 2: bad"},
        {"cause": "bad", "point": 2},
        {"cause": "point 2: bad", "point": 2},
    ],
)
def test_a_bad_point_is_named_by_a_member_or_in_the_cause(tight_server, relay, members):
    client = Client(relay.url, token=tight_server.token)
    paths = client.paths("P", 0, 40, step_km=100)
    relay.mishaps = [{"row": None, "column": "point_depth_km", **members}]
    with pytest.raises(InvalidInput, match=r"^row 2, column depth_km: bad$") as caught:
        client.paraxial_times(paths, depth_km=[700, 800, 900], distance_deg=20)
    assert pickle.loads(pickle.dumps(caught.value)).row == 2


def test_options_at_their_defaults_are_left_to_the_server(tight_server, relay):
    """Its default corrections depend on the planet."""
    client = Client(relay.url, token=tight_server.token)
    stated = {"corrections": ("ellipticity", "elevation"), "naming": "iaspei"}
    for options in ({}, stated):
        client.pairs("P", 0, 0, 10, 0, [40, 50], **options)
        sent = {*parse_qs(urlsplit(relay.last_post).query)}
        arguments = {"phase", "event_lat", "event_lon", "station_lat", *options}
        assert sent == {"model", "format", "keep", *arguments}


def test_a_beam_may_replace_the_options_of_its_paths(client):
    other = client.paths("P", 0, 50, step_km=500, naming="iaspei")
    replaced = client.gaussian_beams(other, 2, 100, distance_deg=40, step_km=100, naming="taup")
    assert_same(replaced, client.gaussian_beams(client.paths("P", 0, 40, step_km=100), 2, 100))


def test_limits_that_no_splitting_meets(client, random_pairs):
    with pytest.raises(OverLimit, match="max_path_points"):
        client.paths("P", 0, [40, 50], step_km=0.1)
    with pytest.raises(OverLimit, match="max_grid_cells"):
        client.matrix("P", **random_pairs(9), grid=Grid(range(50), range(50), range(50)))
    with pytest.raises(InvalidInput, match="max_points"):
        client.paths("P", 0, [40, 50], max_points=100)


def test_the_published_limits_spare_refusals_and_progress_counts(tight_server, relay, capsys):
    seen = []
    client = Client(relay.url, token=tight_server.token, progress=lambda *each: seen.append(each))
    client.times("P", 0, np.linspace(30, 90, 250))
    assert seen == [(100, 250), (200, 250), (250, 250)]
    assert relay.posts == 3
    Client(relay.url, token=tight_server.token, progress=True).times("P", 0, [40, 50])
    assert "2/2" in capsys.readouterr().err


def test_it_tries_again(tight_server, relay, earth):
    client = Client(relay.url, token=tight_server.token, retries=3)
    relay.mishaps = [503, "cut", None, "hang up", 502, None, 413]
    arguments = ("P", 0, np.linspace(30, 90, 250))
    assert_same(client.times(*arguments), earth.times(*arguments))
    relay.mishaps, relay.retry_after_s, started_s = [503], 1, time.monotonic()
    assert client.times("P", 0, 40)["status"] == "ok"
    assert time.monotonic() - started_s >= 1


def test_it_gives_up(tight_server, relay):
    client = Client(relay.url, token=tight_server.token, retries=2)
    relay.mishaps = [503] * 9
    with pytest.raises(ServerError, match="503"):
        client.times("P", 0, 40)
    assert relay.posts == 3
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(Unreachable, match="no answer from"):
            Client(f"http://127.0.0.1:{deaf.getsockname()[1]}", retries=0)
    with pytest.raises(ValueError, match="such as http://"):
        Client(f"127.0.0.1:{tight_server.port}")


@pytest.mark.parametrize("token", [None, "sesame"])
def test_a_wrong_token(tight_server, token):
    with pytest.raises(ServerError, match="Bearer") as caught:
        Client(tight_server.url, token=token)
    assert pickle.loads(pickle.dumps(caught.value)).status == 401


def test_threads_and_processes_may_share_a_client(client, earth):
    def ask(depth_km):
        return client.times("P", depth_km, 40)["time_s"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(20))) == earth.times("P", range(20), 40)["time_s"].tolist()
    assert pickle.loads(pickle.dumps(client)).times("P", 3, 40)["time_s"] == ask(3)


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_forked_processes_get_their_own_answers(tight_server, earth):
    script = f"""
import multiprocessing, rayfan_client
client = rayfan_client.Client({tight_server.url!r}, token={tight_server.token!r}, retries=0)
def ask(depth_km):
    return client.times("P", depth_km, 40)["time_s"]
with multiprocessing.get_context("fork").Pool(4) as pool:
    print(*pool.map(ask, range(40), 1))"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)
    assert list(map(float, printed.split())) == earth.times("P", range(40), 40)["time_s"].tolist()


@pytest.mark.parametrize(
    "reply", [b"", b"<html>", lambda real: real[:-8], lambda real: real[:-40] + real[-8:]]
)
def test_a_damaged_reply_gives_no_numbers(tight_server, relay, reply):
    relay.mishaps = [reply]
    with pytest.raises(ServerError, match="the reply is"):
        Client(relay.url, token=tight_server.token).times("P", 0, [20, 40], arrivals="all")


def test_the_arguments_are_the_librarys():
    """In name, order, kind and default; only `max_points` has no default limit here."""

    def arguments(function, **defaults):
        parameters = inspect.signature(function).parameters.values()
        return [
            (each.name, each.kind, defaults.get(each.name, each.default)) for each in parameters
        ]

    shared = [name for name in vars(Client) if name[0] != "_" and hasattr(rayfan.Earth, name)]
    methods = [name for name in shared if callable(getattr(Client, name))]
    assert len(methods) >= 11
    for name in methods:
        expected = arguments(getattr(rayfan.Earth, name), max_points=None)
        assert arguments(getattr(Client, name)) == expected, name
    for name in ("fresnel_zones", "gaussian_beams", "paraxial_rays"):
        expected = arguments(getattr(rayfan, name))
        assert arguments(getattr(Client, name))[1 : len(expected) + 1] == expected, name
