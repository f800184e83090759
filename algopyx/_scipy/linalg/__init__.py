"""`scipy.linalg`. The `overwrite_*` and `check_finite` flags change nothing here."""
