"""A real-time monitor of granular flow. The public Python API is `flowmon.stats`; the rest is private."""

__version__ = "1.1.0"
