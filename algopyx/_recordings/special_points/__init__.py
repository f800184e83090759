"""Derivatives at the very points where a formula has a kink, a special case or an infinity."""
