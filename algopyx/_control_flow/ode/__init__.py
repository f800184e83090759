"""Initial value problems, as one operation whose derivatives are larger initial value problems."""
