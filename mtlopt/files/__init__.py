"""Users' files: one reader for every command."""
