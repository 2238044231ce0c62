"""The simulator's physics behind an iiod server, for unmodified libiio clients.

It takes no element map, sign or table from the driver: a mistake that they shared would cancel.
"""
