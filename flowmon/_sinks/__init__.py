"""Where readings go: MQTT, standard output and the recording. None may hold up a source."""
