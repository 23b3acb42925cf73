"""The papers' experiments, one file a paper, for `mtlopt reproduce`."""
