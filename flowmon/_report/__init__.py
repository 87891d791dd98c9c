"""The record of a flight. Readings become moments, moments become stretches, and those a page."""
