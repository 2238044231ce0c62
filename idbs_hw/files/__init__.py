"""Reading files as people save them, and writing them without ever losing the old ones."""
