"""Jobs in flight: the totals of each, and what its map wants of the gate."""
