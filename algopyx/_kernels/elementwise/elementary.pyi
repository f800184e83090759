"""Importing this module adds the elementary functions to the table of functions."""
