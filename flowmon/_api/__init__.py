"""`flowmon.open`: a file's clumps, readings, events and summary, for a Python program."""
