"""Running sums, states, alerts and advice: inputs in, one frozen reading out. No I/O and no clock."""
