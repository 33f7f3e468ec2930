"""Quality control: the stages `check` and `clean`."""
