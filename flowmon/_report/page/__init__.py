"""The page: each module turns one part of a Flight into what the template shows."""
