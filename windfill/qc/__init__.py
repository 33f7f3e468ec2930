"""Quality control: runs the checks on a tower. Episodes in, a mask and reasons out."""
