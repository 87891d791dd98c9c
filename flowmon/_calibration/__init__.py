"""From recordings and weighed loads to settings."""
