"""SigMF recordings of a run, and the backend that replays them."""
