"""What an array can realise, how it answers a direction, and the weights built on that."""
