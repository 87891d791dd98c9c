"""The Textual screens: the cockpit and the ground station."""
