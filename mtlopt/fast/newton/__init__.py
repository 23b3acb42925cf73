"""Newton's methods for row norms, which pick among the other algorithms for their subproblems."""
