"""Failures inside the program: each is shown and logged, and what failed is started again."""
