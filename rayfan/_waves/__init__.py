"""The wave that a ray carries: its amplitude, its width, and what its travel time feels."""
