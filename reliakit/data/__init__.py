"""Life data, and the reading of it from files."""
