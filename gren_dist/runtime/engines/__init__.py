"""Adapters that run tasks on threads, Dask or Ray."""
