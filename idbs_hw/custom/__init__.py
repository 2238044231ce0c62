"""A device made of a user's own functions."""
