"""Results as JSON objects and figures, for both the command and the page."""
