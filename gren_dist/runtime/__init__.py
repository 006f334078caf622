"""Runs the steps of fits on an engine. It knows no statistics."""
