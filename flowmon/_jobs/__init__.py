"""Job files, and the maps that they name."""
