"""Does the runs, in processes or on Dask."""
