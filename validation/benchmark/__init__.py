"""Speed against the fastest peers: `python -m validation.benchmark`."""
