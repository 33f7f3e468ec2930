"""What the layers pass: the tower, flags and reasons, episodes, notes, options and errors."""
