"""`x[mask]` for a mask that depends on the point, without a guard for as long as nothing asks for its length."""
