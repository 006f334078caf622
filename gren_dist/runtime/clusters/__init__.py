"""Clusters that a short file describes, and that last as long as one run."""
