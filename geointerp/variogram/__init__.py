"""Estimating variograms from data."""
