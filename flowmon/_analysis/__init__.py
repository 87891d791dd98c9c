"""`flowmon analyze`: the results for a whole file, as text, JSON and a plot."""
