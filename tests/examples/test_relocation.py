import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rayfan_client import Client

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return __import__


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url) as opened:
        yield opened


def test_the_example_runs_with_a_server_of_its_own(tmp_path):
    printed = subprocess.check_output([sys.executable, EXAMPLES / "relocate.py"], cwd=tmp_path)
    *_, found, true, verdict = (line.split() for line in printed.decode().splitlines())
    misses = np.array(found[1:5], float) - np.array(true[1:], float)
    assert (np.abs(misses) < [0.05, 0.05, 5, 0.5]).all()
    assert float(verdict[3]) == pytest.approx(
        111.2 * np.hypot(misses[0], misses[1] * 0.93), abs=0.2
    )


def test_exact_picks_give_the_true_hypocentre_in_few_steps(example, client):
    relocate = example("relocate")
    fits = relocate.locate(client, relocate.synthetic_picks(client, noise=0), relocate.FIRST_GUESS)
    assert len(fits) <= 8
    assert relocate.separation_km(fits[-1].hypocentre, relocate.TRUTH) < 0.01
    assert fits[-1].hypocentre[2:] == pytest.approx(relocate.TRUTH[2:], abs=0.01)


def test_the_blunder_stands_out(example, client):
    relocate = example("relocate")
    fit = relocate.locate(client, relocate.synthetic_picks(client), relocate.FIRST_GUESS)[-1]
    assert np.flatnonzero(np.abs(fit.residuals) > 5).tolist() == [0]


@pytest.mark.parametrize(
    ("truth", "start"),
    [((-20, -70, 0, 0), (-21, -69, 60, 0)), ((89.5, 170, 40, 0), (88, -15, 40, 0))],
)
def test_an_event_at_the_surface_and_one_beyond_the_pole(
    example, client, monkeypatch, truth, start
):
    relocate = example("relocate")
    monkeypatch.setattr(relocate, "TRUTH", relocate.Hypocentre(*truth))
    picks = relocate.synthetic_picks(client, noise=0)
    found = relocate.locate(client, picks, relocate.Hypocentre(*start))[-1].hypocentre
    assert relocate.separation_km(found, relocate.TRUTH) < 0.1
    assert found.depth_km == pytest.approx(truth[2], abs=0.1)


def test_well_recorded_events_land_near_iscs_epicentres(example, shared, capsys):
    """Every fourth of them, to save time."""
    bulletin = example("relocate_bulletin")
    with bulletin.connected(None, bulletin.TABLED_PHASES) as client:
        events = bulletin.well_recorded_events(client, shared / "data/bulletins/isc_picks.csv")
        relocations = [bulletin.relocate(client, event) for event in events[3::4]]
    shifts_km = [relocation.shift_km for relocation in relocations]
    assert len(events) == 33
    assert np.median(shifts_km) < 6
    assert max(shifts_km) < 20
    bulletin.report(relocations)
    assert f"median of {np.median(shifts_km):.1f} km" in capsys.readouterr().out


def test_a_bulletin_as_a_spreadsheet_saves_it(example, tmp_path):
    rows = ["007;1,5;2;30;NA;10;20;Pn;100,5", "007;1,5;2;30;B;11;21;S;", "7;3;4;0;NA;10;20;S;50,5"]
    text = "\r\n".join(["EVENT_ID;evla;evlo;evdp;Station;stla;stlo;phase;tt", *rows])
    (tmp_path / "picks.csv").write_text(text, "utf-16")
    first, second = example("relocate_bulletin").read_events(tmp_path / "picks.csv")
    assert (first.name, first.listed, first.stations) == ("007", (1.5, 2, 30, 0), 1)
    assert (first.picks.time_s.tolist(), second.picks.time_s.tolist()) == ([100.5], [50.5])
