"""Orbit segments: invariant manifolds, connections with periodic orbits, and tori."""
