"""The harness as a pytest suite, and benchmarks against other libraries."""
