"""The state of one solve, its proof, and the policy for compiled code."""
