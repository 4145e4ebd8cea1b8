"""The symmetry group of the equations, and the linear algebra of its subgroups."""
