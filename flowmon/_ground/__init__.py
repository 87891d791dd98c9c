"""The ground station: payloads from the broker become the state of a fleet."""
