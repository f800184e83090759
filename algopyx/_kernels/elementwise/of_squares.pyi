"""Importing this module adds functions of a squared length to the table of functions."""
