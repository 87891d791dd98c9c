"""The threads and the event loop that join sources, monitor and sinks."""
