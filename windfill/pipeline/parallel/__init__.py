"""All use of dask: threads across channels, processes across files or sites, and clusters."""
