"""Builds, solves and evaluates the models from raw inputs, so that their files hold nothing but mathematics."""
