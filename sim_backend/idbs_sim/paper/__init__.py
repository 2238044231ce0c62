"""Reproduces the tables and figures of Liu et al., arXiv:2005.00968."""
