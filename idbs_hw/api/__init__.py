"""What makes procedures and their results pleasant from Python, and in a notebook."""
