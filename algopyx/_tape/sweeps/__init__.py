"""The sweeps that record the derivatives of a tape as more tape."""
