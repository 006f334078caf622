"""The matrix, the outcome, the covariates and the co-data, checked and matched by name."""
