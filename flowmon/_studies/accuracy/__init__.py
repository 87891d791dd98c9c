"""The monitor against the simulator's true count: the scenarios behind `flowmon accuracy`."""
