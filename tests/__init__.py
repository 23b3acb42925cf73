"""Unit, property and command-line tests."""
