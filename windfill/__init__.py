"""Fill the gaps in wind tower archives."""
