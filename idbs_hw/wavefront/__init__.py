"""Each element's complex signal, from captures through known weights. Pure computation."""
