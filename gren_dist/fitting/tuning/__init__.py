"""Tuning: `proposals` gives several sets of multipliers, and `tune` weighs them."""
