"""Rewrites of the work on long arrays, which have a row for each point, observation or edge."""
