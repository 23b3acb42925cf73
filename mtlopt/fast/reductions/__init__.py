"""Restatements of a problem in fewer or simpler variables."""
