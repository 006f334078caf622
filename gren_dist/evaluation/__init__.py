"""Many fits of one study: cross-validation, sweeps, stability and permutations."""
