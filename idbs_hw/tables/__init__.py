"""Tables of numbers as other people's tools save them."""
