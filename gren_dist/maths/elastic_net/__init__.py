"""The formulas of the elastic net, which selects the features (section 4.3 of the paper)."""
