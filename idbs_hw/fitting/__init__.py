"""Least-squares fits to many captures: one path, a whole wavefront, and its paths."""
