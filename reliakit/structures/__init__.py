"""`SystemStructure` and the systems."""
