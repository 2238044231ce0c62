"""The commands. Each imports what it needs only when it runs, to keep the others quick."""
