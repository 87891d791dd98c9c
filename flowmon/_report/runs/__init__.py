"""Reads one file into a Run: its stretches of flight, passes, gaps and alerts, kept on disk."""
