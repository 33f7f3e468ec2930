"""What windfill stores, and the migrations from what earlier releases stored."""
