"""The passes that estimate the multipliers (section 3 of the paper). Start at `estimate`."""
