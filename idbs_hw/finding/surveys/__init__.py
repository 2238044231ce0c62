"""Finding a source of any waveform, by looking through one beam after another."""
