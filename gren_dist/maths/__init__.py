"""The formulas, as pure functions of arrays."""
