"""Points of a linear model, quadratic models of its loss, and the linear systems that they lead to."""
