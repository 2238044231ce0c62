"""The idbs-hw command. Modules here import NumPy late, to keep --help quick."""
