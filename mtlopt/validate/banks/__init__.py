"""The seeded instances of each family."""
