"""Finding the source: where it is in frequency, and what kind of signal it sends."""
