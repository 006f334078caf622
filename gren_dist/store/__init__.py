"""Our own Zarr store, and the blocks in which a fit sees any matrix."""
