"""From counts to the pilot's figures: mass, position, advice, passes and alerts. No I/O and no clock."""
