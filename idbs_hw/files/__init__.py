"""Our own YAML and JSON formats, and reading and writing any file safely."""
