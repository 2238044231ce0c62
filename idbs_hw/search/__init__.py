"""Beam searches. They do no I/O, and work on a batch of trials at once."""
