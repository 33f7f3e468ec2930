"""Changes to files and Datasets, staged and moved into place."""
