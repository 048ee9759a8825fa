"""Sweeps: algorithms × seeds × scenarios from one file, in local processes or on a Dask cluster."""
