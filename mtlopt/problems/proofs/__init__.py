"""What makes a bound hold in floating point. docs/proofs.md gives the argument."""
