"""Taylor arithmetic without a tape."""
