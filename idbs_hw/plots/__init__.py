"""Figures. Importing a module here imports Matplotlib, so callers do it late."""
