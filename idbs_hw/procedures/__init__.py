"""What users call: align, track, scan, steer, compare and transmit."""
