"""Moments, quantiles and counts."""
