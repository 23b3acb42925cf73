"""The papers' own algorithms, one file a paper."""
