"""The zarr store of one model. See docs/store.md."""
