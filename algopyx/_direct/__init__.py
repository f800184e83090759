"""The first tier: interpreters that sweep a recording as it stands, with no planning."""
