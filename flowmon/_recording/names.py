"""The names inside a recording, format version 1. docs/files.md describes it."""

RECORDING_VERSION = 1
METADATA_NAME = "flowmon"

SENSOR_TOPIC = "/sensor"
GPS_TOPIC = "/gps"
INPUT_TOPIC = "/input"
READING_TOPIC = "/reading"
EVENT_TOPIC = "/event"
