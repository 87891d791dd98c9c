"""Simulation studies: the paper's, and flowmon's own."""
