"""The formulas of the paper's sections 2 and 3: the prior, the update of χ, and the M step."""
