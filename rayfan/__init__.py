"""Seismic travel times and rays in a spherically symmetric planet, by the million."""
