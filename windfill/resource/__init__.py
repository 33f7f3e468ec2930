"""The figures of a tower: coverage, means and their uncertainty, the long term, the climate."""
