"""What a variable means: its times, height, units, quality flags and packing."""
