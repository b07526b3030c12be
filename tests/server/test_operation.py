"""The operator's side: settings, the token, workers, metrics and the log."""

import json
import os
import shutil
import subprocess
import sys

import psutil
import pytest
from click.testing import CliRunner

from rayfan._server_settings import ServerSettings
from rayfan.cli import main
from wire_tables import metric, post, problem, random_times

SMALL = "/v1/times?phase=P&depth_km=0&distance_deg=60"


def authorized(server):
    return server.client(headers={"Authorization": f"Bearer {server.token}", "Connection": "close"})


def test_the_default_is_loopback_with_three_models():
    settings = ServerSettings()
    assert (settings.host, settings.models) == ("127.0.0.1", "ak135,iasp91,prem")


def test_a_model_file_is_served_from_tables_that_are_built_once(lab):
    with authorized(lab) as http:
        reply = http.get(SMALL).json()
    assert (reply["model"], reply["arrivals"][0]["method"]) == ("lab", "table")
    assert reply["arrivals"][0]["time_s"] == pytest.approx(6371 / 8, abs=1e-3)  # the chord
    assert lab.log.count("tables of") == 1
    assert len([path for path in lab.tables.iterdir() if path.is_dir()]) == 1


def test_a_flag_wins_over_the_environment(lab):
    with authorized(lab) as http:
        limits = http.get("/v1/models").json()["limits"]
    assert (limits["max_rows"], limits["max_phases"]) == (777, 9)


@pytest.mark.parametrize(
    "header", [None, "Bearer", "Bearer wrong", "Basic not-a-real-token", b"Bearer \xff"]
)
def test_the_token_guards_the_data(lab, header):
    with lab.client(headers={"Authorization": header} if header else {}) as http:
        for reply in (
            http.get(SMALL),
            http.get("/v1/models"),
            http.get("/metrics"),
            http.post(SMALL),
        ):
            problem(reply, 401)
            assert reply.headers["www-authenticate"] == "Bearer"
        for path in ("/healthz", "/", "/docs", "/openapi.json", "/page/main.js"):
            assert http.get(path).status_code == 200
    assert lab.token not in lab.log


def test_metrics_add_up_over_the_workers(lab):
    assert len(psutil.Process(lab.process.pid).children()) >= 2
    with authorized(lab) as http:
        before = metric(http, "rayfan_rows_total")
        for _ in range(20):
            http.get(SMALL)
        assert [metric(http, "rayfan_rows_total") - before for _ in range(4)] == [20] * 4


def test_the_jobs_of_a_killed_worker_stop_counting(tmp_path):
    def jobs_seen_by_a_new_worker():
        script = "from rayfan_server.metrics import Metrics; metrics = Metrics()"
        script += "; metrics.jobs.inc(); print(metrics.exposition().decode())"
        environment = os.environ | {"PROMETHEUS_MULTIPROC_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    for _ in range(2):  # each ends with its job unfinished
        assert "rayfan_jobs 1.0" in jobs_seen_by_a_new_worker()


def test_metrics_count_rows_by_method_and_latency(http):
    def counts():
        rows = [metric(http, "rayfan_rows_total", method=each) for each in ("table", "trace")]
        return [*rows, metric(http, "rayfan_request_duration_seconds_count", route="/v1/times")]

    before = counts()
    http.post("/v1/times", json={"phase": "P", "depth_km": [10, 20, 1500], "distance_deg": 60})
    assert [after - then for after, then in zip(counts(), before, strict=True)] == [2, 1, 1]


def test_users_text_makes_no_new_series(http):
    http.get("/made-up")
    http.get("/v1/models/made-up")
    assert "made-up" not in http.get("/metrics").text


def test_each_request_is_one_line_of_the_log(server, http):
    post(http, "/v1/times", random_times(13), fields="time_s,takeoff_deg")
    http.get("/a%0Aline")
    http.get("/healthz")
    entries = [json.loads(line) for line in server.log.splitlines() if line.startswith("{")]
    posted = next(entry for entry in entries if entry["query"] == "fields=time_s%2Ctakeoff_deg")
    assert (posted["verb"], posted["status"], posted["rows"]) == ("POST", 200, 13)
    assert any(entry["path"] == "/a\nline" for entry in entries)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--models", "ak136"], "ak136"),
        (["--max-rows", "0"], "--max-rows"),
        (["--models", ","], "no model"),
    ],
)
def test_a_bad_setting_stops_the_start_with_a_message(flags, words, monkeypatch):
    monkeypatch.setattr("os.environ", dict(os.environ))  # the command writes to it
    outcome = CliRunner().invoke(main, ["serve", "--prepare-only", *flags])
    assert outcome.exit_code != 0
    assert words in outcome.output


def test_preparing_runs_every_route_and_refuses_a_damaged_store(earth, tmp_path, monkeypatch):
    monkeypatch.setattr("os.environ", dict(os.environ))
    store = shutil.copytree(earth.store, tmp_path / "copy.zarr")
    command = ["serve", "--prepare-only", "--models", str(store)]
    outcome = CliRunner().invoke(main, command)
    assert outcome.exit_code == 0, outcome.output
    assert f"tables of {len(earth.tabled_phases)} phases" in outcome.output  # none were added
    (store / "fan/distance_rad/c/0/0/0").unlink()
    outcome = CliRunner().invoke(main, command)
    assert outcome.exit_code != 0
    assert "copy.zarr" in outcome.output
