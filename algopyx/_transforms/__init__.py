"""The public functions that take a function and also work inside a trace."""
