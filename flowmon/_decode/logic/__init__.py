"""A logic analyser's capture, from its samples or text to the frames that a sensor would have sent."""
