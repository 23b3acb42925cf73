"""Random instances of every family, awkward ones among them: `python -m validation.sweep`."""
