"""Particles, a sensor and a flight with known truth. No I/O and no clock."""
