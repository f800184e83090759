"""The `Tape`, and the drivers that are its methods."""
