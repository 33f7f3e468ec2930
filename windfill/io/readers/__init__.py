"""From bytes to what a file holds. A new format is a module here, which gives a `Source`."""
