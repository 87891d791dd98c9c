"""The link to the ground: the publisher, its connection and the embedded broker."""
