"""The ground station's screen."""
