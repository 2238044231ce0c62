"""What an array can realise, how it answers a direction, and the beams built on that."""
