"""Boundaries and prescriptions, as farm software saves them."""
