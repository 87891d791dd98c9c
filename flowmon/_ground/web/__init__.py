"""The ground page: a read-only view of the fleet for a phone."""
