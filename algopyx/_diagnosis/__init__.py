"""Tools that find out why a derivative is wrong or NaN."""
