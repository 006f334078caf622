"""Group-adaptive elastic net for very wide data."""
