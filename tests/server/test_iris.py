"""The retired IRIS service's route, through ObsPy's client of it."""

import pytest
from obspy.clients.iris import Client
from obspy.clients.iris.client import DEFAULT_PHASES
from obspy.geodetics import locations2degrees
from obspy.taup import TauPyModel

from wire_tables import problem

ROUTE = "/irisws/traveltime/1/query"

pytestmark = pytest.mark.filterwarnings(
    "ignore::obspy.core.util.deprecation_helpers.ObsPyDeprecationWarning"
)


@pytest.fixture(scope="module")
def ask(server):
    client = Client(base_url=f"{server.url}/irisws", timeout=300)
    return lambda **query: client.traveltime(**query).decode()


def test_the_text_is_taups(ask, shared):
    expected = (shared / "data/tables/obspy_expected/taup_time_-h_10_-ph_P_-deg_35").read_text()
    assert ask(phases=["P"], evdepth=10, distdeg=[35]).strip() == expected.strip()


def test_default_phases_between_places_agree_with_obspy(ask):
    event, stations = (-36.122, -72.898), [(47.61, -122.33), (35.69, 139.69)]
    lines = [
        line.split()
        for line in ask(evloc=event, staloc=stations, evdepth=22.9, noheader=True).splitlines()
    ]
    taup = TauPyModel("iasp91")
    expected = [
        arrival
        for station in stations
        for arrival in taup.get_travel_times(
            22.9, locations2degrees(*event, *station), DEFAULT_PHASES
        )
    ]
    assert [line[2] for line in lines] == [arrival.name for arrival in expected]
    for line, arrival in zip(lines, expected, strict=True):
        assert float(line[0]) == pytest.approx(arrival.distance, abs=0.006)
        assert float(line[3]) == pytest.approx(arrival.time, abs=0.02)


def test_the_short_forms(ask):
    query = {"phases": ["P", "nonsense"], "evdepth": 10}
    assert ask(**query, distdeg=[35], traveltimeonly=True).split() == ["412.43"]
    assert float(ask(**query, distkm=[3891.82], rayparamonly=True)) == pytest.approx(
        8.613, abs=0.002
    )
    every = ask(**query, distdeg=[20], noheader=True).splitlines()
    assert len(every) > 2
    assert ask(**query, distdeg=[20], mintimeonly=True).splitlines()[4:] == every[:1]


def test_json_and_the_long_way_round(http):
    reply = http.get(
        f"{ROUTE}?distdeg=35&evdepth=10&model=ak135&phases=PKIKKIKP&format=json"
    ).json()
    (arrival,) = reply.pop("arrivals")
    assert reply == {
        "model": "ak135",
        "sourcedepth": 10,
        "receiverdepth": 0,
        "phases": ["PKIKKIKP"],
    }
    taups = {"distdeg": 35, "phase": "PKIKKIKP", "time": 1898.03, "rayparam": 0.770}
    taups |= {"takeoff": 2.31, "incident": 2.30, "puristdist": 325, "puristname": "PKIKKIKP"}
    assert arrival == pytest.approx(taups, abs=0.02)


def test_no_data(http):
    assert http.get(f"{ROUTE}?distdeg=150&phases=P").status_code == 204
    problem(http.get(f"{ROUTE}?distdeg=150&phases=P&nodata=404"), 404)


@pytest.mark.parametrize(
    ("query", "word"),
    [
        ("", "distdeg"),
        ("distdeg=1&distkm=1", "one of"),
        ("distdeg=nan", "distdeg"),
        ("distdeg=1&evdepth=7000", "evdepth"),
        ("evloc=[91,0]&staloc=[0,0]", "evloc"),
        ("evloc=[0,0]&staloc=[0,0],[1]", "staloc"),
        ("evloc=[0,0]&staloc=", "staloc"),
    ],
)
def test_bad_input(http, query, word):
    assert word in problem(http.get(f"{ROUTE}?{query}"), 422)["detail"]
