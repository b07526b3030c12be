"""The zarr store of one model. `names` fixes its format, and docs/store.md describes it."""
