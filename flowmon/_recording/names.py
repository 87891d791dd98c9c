"""The names inside a recording. docs/files.md describes the format."""

from typing import NamedTuple

RECORDING_VERSION = 2
METADATA_NAME = "flowmon"
MAGIC = b"\x89MCAP0\r\n"

SENSOR = "/sensor"
GPS = "/gps"
INPUT = "/input"
READING = "/reading"
EVENT = "/event"
POSITION = "/position"
RECORDER = "/recorder"
STATE = "/state"

# Version 1 has the first five. No flipped bit turns the readings' id into that of a bulky topic.
CHANNEL_IDS = {SENSOR: 1, GPS: 2, INPUT: 3, READING: 4, EVENT: 5, POSITION: 6, RECORDER: 7, STATE: 8}
TOPICS = frozenset(CHANNEL_IDS)
# These have chunks of their own, which a reader of the readings need not unpack.
BULKY_TOPICS = frozenset((SENSOR, GPS, STATE))


class Message(NamedTuple):
    """One message of an MCAP file."""

    log_ns: int
    topic: str
    data: bytes
    publish_ns: int
