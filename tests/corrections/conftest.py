import numpy as np
import pymap3d
import pytest


@pytest.fixture(scope="session")
def station_from():
    """Geographic latitude and longitude at a distance and azimuth on the geocentric sphere."""

    def place(event_lat, event_lon, distance_deg, azimuth_deg):
        lat = np.radians(pymap3d.geodetic2geocentric(event_lat, 0))
        arc, azimuth = np.radians(distance_deg), np.radians(azimuth_deg)
        rise = np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(azimuth)
        east = np.sin(azimuth) * np.sin(arc) * np.cos(lat)
        turn_deg = np.degrees(np.arctan2(east, np.cos(arc) - np.sin(lat) * rise))
        geographic = pymap3d.geocentric2geodetic(np.degrees(np.arcsin(rise)), 0)
        return geographic, (event_lon + turn_deg + 180) % 360 - 180

    return place
