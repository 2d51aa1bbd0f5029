"""A case's forecast errors, from what a study states or from its history."""
