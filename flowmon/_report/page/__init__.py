"""The page: each module turns one part of a Record into what the template shows."""
