"""The sensor check: what the data say of the sensor and its mounting, and what to change."""
