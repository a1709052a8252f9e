"""Runs independent calls: in this process, on local workers or on Dask."""
