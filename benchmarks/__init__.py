"""Speeds, as ratios within one run. `python -m benchmarks [NAME ...]` runs these modules."""
