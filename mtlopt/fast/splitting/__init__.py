"""Douglas–Rachford splitting and ADMM."""
