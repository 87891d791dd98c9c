"""The page's maps."""
