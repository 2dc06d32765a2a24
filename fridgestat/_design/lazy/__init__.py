"""A Dask frame, which is read twice and reduced to the moments of some buckets."""
