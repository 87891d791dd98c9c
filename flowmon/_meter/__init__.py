"""From frames to counts: Â1, λ̃ and the state of each channel. No I/O and no clock."""
