"""Chooses reference rays, traces them, certifies the tables and writes the store."""
