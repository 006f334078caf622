"""The statistics as steps, whichever engine runs them. Start at `fit`."""
