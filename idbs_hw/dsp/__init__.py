"""Spectra and matched filters: from one capture's samples to one output for each receiver."""
