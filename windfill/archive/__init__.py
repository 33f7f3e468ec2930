"""Files in and out: times, channels, quality flags and writing."""
