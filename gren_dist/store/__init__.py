"""Where features are kept: Zarr stores, and the files that they are imported from."""
