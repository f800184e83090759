"""Plans a long tape of short arrays as short code: no loop is entered, and no Python runs for a node."""
