"""Boolean functions as circuits and decision diagrams, with their cut sets. They know of no structure."""
