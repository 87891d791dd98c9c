"""The paper's tables, done again: the work behind `flowmon study`."""
