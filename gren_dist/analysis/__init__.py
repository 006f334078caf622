"""Validates what users give, and names what they get back."""
