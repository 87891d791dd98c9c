"""Files from a logic analyser: sigrok sessions, VCD and CSV."""
