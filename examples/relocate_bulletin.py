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
from relocate import EventPicks, Hypocentre, connected, locate, separation_km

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


class BulletinEvent(NamedTuple):
    """An event of the bulletin: its id, its listed hypocentre, its count of stations, its picks."""

    name: str
    listed: Hypocentre
    stations: int
    picks: EventPicks


class Relocation(NamedTuple):
    """An event, and the hypocentre that was found for it."""

    event: BulletinEvent
    found: Hypocentre

    @property
    def shift_km(self) -> float:
        """The distance from the bulletin's epicentre to the one found."""
        return separation_km(self.found, self.event.listed)


def read_events(path: str) -> Iterator[BulletinEvent]:
    """Yield the events of a file, without the picks that have a bad cell or no time."""
    file = read_picks(path, naming="iaspei", on_invalid="flag")
    names = (name.lower().replace(" ", "_") for name in file.table.column_names)
    labels = dict(zip(names, map(np.asarray, file.table.columns), strict=True))
    if file.kind != "pairs" or file.observed_time_s is None or {*LABELS} - {*labels}:
        raise ValueError(f"{path} needs the columns {', '.join(COLUMNS)}")
    numbers = {"station_elevation_m": np.zeros(len(file.table)), **file.arguments}
    phase = np.array(file.arguments["phase"].to_pylist())
    sigma_s = np.where(np.isin(phase, FIRST_P), SIGMA_FIRST_P_S, SIGMA_OTHER_S)
    picks = EventPicks(phase, *(numbers[name] for name in STATION), file.observed_time_s, sigma_s)
    is_usable = np.isfinite(numbers["depth_km"] + picks.time_s)
    if not is_usable.all():
        print(f"{np.sum(~is_usable)} picks are left out; `rayfan batch` says why", file=sys.stderr)
    for name in dict.fromkeys(labels["event_id"][is_usable]):
        rows = np.flatnonzero(is_usable & (labels["event_id"] == name))
        listed = Hypocentre(*(numbers[column][rows[0]] for column in HYPOCENTRE), origin_s=0.0)
        stations = len(set(labels["station"][rows]))
        own_picks = EventPicks(*(column[rows] for column in picks))
        yield BulletinEvent(str(name), listed, stations, own_picks)


def is_well_recorded(client: Client, event: BulletinEvent) -> bool:
    """Return whether an event has enough stations and first P picks, and no wide azimuthal gap."""
    if event.stations < FEWEST_STATIONS or len(first_picks(event.picks).phase) < 4:
        return False
    stations = event.picks.station_lat, event.picks.station_lon
    rays = client.pairs("P", *event.listed.place, *stations, fields=["azimuth_deg"])
    azimuths_deg = np.sort(rays["azimuth_deg"])
    return bool(np.diff(azimuths_deg, append=azimuths_deg[0] + 360).max() < WIDEST_GAP_DEG)


def first_picks(picks: EventPicks) -> EventPicks:
    """Return the first P picks renamed to first_P, which has a ray from every trial hypocentre."""
    chosen = EventPicks(*(column[np.isin(picks.phase, FIRST_P)] for column in picks))
    return chosen._replace(phase=np.full(len(chosen.phase), "first_P"))


def grid_start(client: Client, picks: EventPicks) -> Hypocentre:
    """Return the best start among points spread over the globe and the station reached first."""
    indices, earliest = np.arange(GRID_POINTS), picks.time_s.argmin()
    lat = np.degrees(np.arcsin((2 * indices + 1) / GRID_POINTS - 1))
    lon = indices * 180 * (3 - np.sqrt(5)) % 360 - 180  # by the golden angle
    lat = np.append(lat, picks.station_lat[earliest])
    lon = np.append(lon, picks.station_lon[earliest])
    some = np.linspace(0, len(picks.time_s) - 1, GRID_PICKS).astype(int)
    events = lat[:, np.newaxis], lon[:, np.newaxis], START_DEPTH_KM
    stations = picks.station_lat[some], picks.station_lon[some]
    rays = client.pairs("first_P", *events, *stations, corrections=(), fields=["time_s"])
    origins_s = picks.time_s[some] - rays["time_s"]
    origin_s = np.median(origins_s, axis=1)
    best = np.abs(origins_s - origin_s[:, np.newaxis]).mean(axis=1).argmin()
    return Hypocentre(lat[best], lon[best], START_DEPTH_KM, origin_s[best])


def relocate(client: Client, event: BulletinEvent) -> Relocation:
    """Locate an event from its first P picks, and then from all of them.

    The names of the other picks hold only near the true hypocentre.
    """
    firsts = first_picks(event.picks)
    near = locate(client, firsts, grid_start(client, firsts), holds_depth=True)[-1].hypocentre
    near = locate(client, firsts, near)[-1].hypocentre
    return Relocation(event, locate(client, event.picks, near)[-1].hypocentre)


def well_recorded_events(client: Client, path: str) -> list[BulletinEvent]:
    """Return the well-recorded events of a file, those with the most stations first."""
    events = [event for event in read_events(path) if is_well_recorded(client, event)]
    return sorted(events, key=lambda event: -event.stations)


def report(relocations: list[Relocation]) -> None:
    """Print each relocation, and how far epicentres and depths moved in the median."""
    print("    event  stations       lat       lon  depth_km  listed_km  shift_km")
    for relocation in relocations:
        event, found = relocation
        print(
            f"{event.name:>9}{event.stations:10}{found.lat:10.3f}{found.lon:10.3f}"
            f"{found.depth_km:10.1f}{event.listed.depth_km:11.1f}{relocation.shift_km:10.1f}"
        )
    for fewest in (FEWEST_STATIONS, 100):
        if chosen := [each for each in relocations if each.event.stations >= fewest]:
            shifts_km = [each.shift_km for each in chosen]
            depths_km = [abs(each.found.depth_km - each.event.listed.depth_km) for each in chosen]
            print(
                f"{len(chosen)} events with {fewest} stations or more: the epicentres move by a "
                f"median of {np.median(shifts_km):.1f} km and at most {max(shifts_km):.1f} km, "
                f"the depths by a median of {np.median(depths_km):.1f} km"
            )


def main() -> None:
    """Relocate the events of the file named on the command line."""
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
