"""Where timestamped bytes and rows come from: ports, recordings, dumps and tables."""
