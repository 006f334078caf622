"""The formulas of tuning, which the paper does not have. See docs/method.md."""
