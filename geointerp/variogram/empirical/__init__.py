"""Bins and clouds of the pairs of stations."""
