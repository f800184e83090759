"""`Tape.report`: why a function was traced, which tier runs it, and where the time goes."""
