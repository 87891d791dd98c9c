"""From frames to counts: Â1, λ̃ and the state of each channel. No I/O and no clock.

docs/architecture.md defines the words used here, such as segment, loss, stray and allowance.
"""
