"""What the page shows between actions: the latched beam, its level and its measured pattern."""
