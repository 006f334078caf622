"""Says which pass over the data comes next, whichever engine runs it."""
