"""Relocate a bulletin's well-recorded events, and say how far they land from its epicentres.

    python examples/relocate_bulletin.py picks.csv [--url http://127.0.0.1:8000]

The file is any table that `rayfan batch` reads, with the columns of `COLUMNS` and IASPEI phase
names. Its hypocentres serve only for the comparison: each search starts from a global grid.
"""

import argparse
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from relocate import Hypocentre, Picks, connected, locate, separation_km

from rayfan.files import read_picks
from rayfan_client import Client

HYPOCENTRE = ("event_lat", "event_lon", "depth_km")
STATION = ("station_lat", "station_lon", "station_elevation_m")
LABELS = ("event_id", "station")
COLUMNS = (*LABELS, *HYPOCENTRE, *STATION, "phase", "observed_time_s")

FEWEST_STATIONS, WIDEST_GAP_DEG = 30, 180.0
FIRST_P = ("P", "Pn", "Pb", "Pg", "Pdif")
TABLED_PHASES = "first_P,P,Pn,Pb,Pg,S,Sn"  # the server traces the rest
SIGMA_FIRST_P_S, SIGMA_OTHER_S = 1.0, 2.0
GRID_POINTS, GRID_PICKS, START_DEPTH_KM = 4000, 25, 33.0


class Event(NamedTuple):
    name: str
    listed: Hypocentre
    stations: int
    picks: Picks


class Outcome(NamedTuple):
    event: Event
    found: Hypocentre

    @property
    def shift_km(self) -> float:
        return separation_km(self.found, self.event.listed)


def read_events(path: str) -> Iterator[Event]:
    """Without the picks that have a bad cell or no time."""
    file = read_picks(path, naming="iaspei", on_invalid="flag")
    names = (name.lower().replace(" ", "_") for name in file.table.column_names)
    labels = dict(zip(names, map(np.asarray, file.table.columns), strict=True))
    if file.kind != "pairs" or file.observed_time_s is None or {*LABELS} - {*labels}:
        raise ValueError(f"{path} needs the columns {', '.join(COLUMNS)}")
    numbers = {"station_elevation_m": np.zeros(len(file.table)), **file.arguments}
    phase = np.array(file.arguments["phase"].to_pylist())
    sigma_s = np.where(np.isin(phase, FIRST_P), SIGMA_FIRST_P_S, SIGMA_OTHER_S)
    picks = Picks(phase, *(numbers[name] for name in STATION), file.observed_time_s, sigma_s)
    is_sound = np.isfinite(numbers["depth_km"] + picks.time_s)
    if not is_sound.all():
        print(f"{np.sum(~is_sound)} picks are left out; `rayfan batch` says why", file=sys.stderr)
    for name in dict.fromkeys(labels["event_id"][is_sound]):
        rows = np.flatnonzero(is_sound & (labels["event_id"] == name))
        listed = Hypocentre(*(numbers[column][rows[0]] for column in HYPOCENTRE), origin_s=0.0)
        stations = len(set(labels["station"][rows]))
        yield Event(str(name), listed, stations, Picks(*(column[rows] for column in picks)))


def is_well_recorded(client: Client, event: Event) -> bool:
    if event.stations < FEWEST_STATIONS or len(first_picks(event.picks).phase) < 4:
        return False
    stations = event.picks.station_lat, event.picks.station_lon
    rays = client.pairs("P", *event.listed.place, *stations, fields=["azimuth_deg"])
    azimuths_deg = np.sort(rays["azimuth_deg"])
    return bool(np.diff(azimuths_deg, append=azimuths_deg[0] + 360).max() < WIDEST_GAP_DEG)


def first_picks(picks: Picks) -> Picks:
    """The first P waves, whatever they were called, which have a ray from everywhere."""
    chosen = Picks(*(column[np.isin(picks.phase, FIRST_P)] for column in picks))
    return chosen._replace(phase=np.full(len(chosen.phase), "first_P"))


def grid_start(client: Client, picks: Picks) -> Hypocentre:
    """The best of points spread evenly over the globe, and of the station reached first."""
    turns, earliest = np.arange(GRID_POINTS), picks.time_s.argmin()
    lat = np.degrees(np.arcsin((2 * turns + 1) / GRID_POINTS - 1))
    lon = turns * 180 * (3 - np.sqrt(5)) % 360 - 180  # by the golden angle
    lat, lon = (
        np.append(lat, picks.station_lat[earliest]),
        np.append(lon, picks.station_lon[earliest]),
    )
    some = np.linspace(0, len(picks.time_s) - 1, GRID_PICKS).astype(int)
    events = lat[:, np.newaxis], lon[:, np.newaxis], START_DEPTH_KM
    stations = picks.station_lat[some], picks.station_lon[some]
    rays = client.pairs("first_P", *events, *stations, corrections=(), fields=["time_s"])
    origins_s = picks.time_s[some] - rays["time_s"]
    origin_s = np.median(origins_s, axis=1)
    best = np.abs(origins_s - origin_s[:, np.newaxis]).mean(axis=1).argmin()
    return Hypocentre(lat[best], lon[best], START_DEPTH_KM, origin_s[best])


def relocate(client: Client, event: Event) -> Outcome:
    """First P waves bring the search near; only there do the names of the other picks hold."""
    firsts = first_picks(event.picks)
    near = locate(client, firsts, grid_start(client, firsts), holds_depth=True)[-1].at
    near = locate(client, firsts, near)[-1].at
    return Outcome(event, locate(client, event.picks, near)[-1].at)


def well_recorded_events(client: Client, path: str) -> list[Event]:
    events = [event for event in read_events(path) if is_well_recorded(client, event)]
    return sorted(events, key=lambda event: -event.stations)


def report(outcomes: list[Outcome]) -> None:
    print("    event  stations       lat       lon  depth_km  listed_km  shift_km")
    for outcome in outcomes:
        event, found = outcome
        print(
            f"{event.name:>9}{event.stations:10}{found.lat:10.3f}{found.lon:10.3f}"
            f"{found.depth_km:10.1f}{event.listed.depth_km:11.1f}{outcome.shift_km:10.1f}"
        )
    for fewest in (FEWEST_STATIONS, 100):
        if chosen := [each for each in outcomes if each.event.stations >= fewest]:
            shifts_km = [each.shift_km for each in chosen]
            depths_km = [abs(each.found.depth_km - each.event.listed.depth_km) for each in chosen]
            print(
                f"{len(chosen)} events with {fewest} stations or more: the epicentres move by a "
                f"median of {np.median(shifts_km):.1f} km and at most {max(shifts_km):.1f} km, "
                f"the depths by a median of {np.median(depths_km):.1f} km"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description="Relocate a bulletin's well-recorded events.")
    parser.add_argument("picks", help=f"a table with the columns {', '.join(COLUMNS)}")
    parser.add_argument("--url", help="of a running server that serves ak135")
    arguments = parser.parse_args()
    with connected(arguments.url, TABLED_PHASES) as client:
        try:
            events = well_recorded_events(client, arguments.picks)
        except (ValueError, OSError) as error:
            sys.exit(str(error))
        report([relocate(client, event) for event in events])


if __name__ == "__main__":
    main()
