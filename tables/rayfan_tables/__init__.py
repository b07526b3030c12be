"""The fan of reference rays, its zarr store, and the kernels that interpolate it."""
