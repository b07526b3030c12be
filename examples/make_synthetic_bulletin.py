"""Print the tutorial's bulletin. Its events, stations and picks are all invented.

    python examples/make_synthetic_bulletin.py > examples/synthetic_bulletin.csv

The picks are ak135's times with noise, and two kinds of fault for the reader to find: one
station's clock is fast, and three picks named P are really pP.
"""

import numpy as np

import rayfan

EVENTS, STATIONS = 8, 14
NOISE_S = {"P": 0.3, "S": 0.6}
FAST_STATION, CLOCK_ERROR_S = 8, 4.0
MISNAMED_PICKS = 3

random = np.random.default_rng(1984)
events = random.uniform([-25, 110, 20], [45, 170, 55], (EVENTS, 3)).round(1)
stations = random.uniform([-45, 40, 0], [70, 220, 3000], (STATIONS, 3)).round(1)
stations[:, 2] = stations[:, 2].round(-1)
earth = rayfan.open("ak135")


def predict(phase: str, event: int, station: int) -> dict[str, float]:
    lat, lon, elevation_m = stations[station]
    found = earth.pairs(phase, *events[event], lat, lon, station_elevation_m=elevation_m)
    return found.records()[0]


picks = [
    (phase, event, station)
    for event, station in np.ndindex(EVENTS, STATIONS)
    if 30 < predict("P", event, station)["distance_deg"] < 80
    for phase in NOISE_S
]
sound_p_picks = [
    row for row, (phase, _, station) in enumerate(picks) if phase == "P" and station != FAST_STATION
]
misnamed = random.choice(sound_p_picks, MISNAMED_PICKS, replace=False)

print("# SYNTHETIC: invented by make_synthetic_bulletin.py. These are not observations.")
print(
    "event_id,event_lat,event_lon,depth_km,"
    "station,station_lat,station_lon,station_elevation_m,phase,observed_time_s"
)
for row, (phase, event, station) in enumerate(picks):
    time_s = predict("pP" if row in misnamed else phase, event, station)["time_s"]
    time_s += random.normal(0, NOISE_S[phase]) + CLOCK_ERROR_S * (station == FAST_STATION)
    names = f"EV{event + 1}", f"ST{station + 1:02}"
    print(names[0], *events[event], names[1], *stations[station], phase, f"{time_s:.2f}", sep=",")
