"""A small MQTT 3.1.1 broker inside the process, with a bound on all that it holds."""
