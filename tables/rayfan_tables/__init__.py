"""Travel-time tables: their zarr store, their cache, and the kernels that interpolate them.

Start with `cache`, which hands out each ray code's `TravelTimeTable`, and with `lookup`, which
answers queries from one. docs/method.md explains the method and its terms.
"""
