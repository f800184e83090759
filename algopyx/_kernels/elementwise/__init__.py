"""The table of elementwise functions, and the loops that apply them to arrays and to single numbers."""
