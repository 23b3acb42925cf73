"""Proximal operators, projections and other steps with a closed form."""
