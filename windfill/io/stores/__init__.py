"""Where inputs and outputs lie, and the one view of a stored file."""
