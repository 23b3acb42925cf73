"""The building blocks of the tuned `auto` methods."""
