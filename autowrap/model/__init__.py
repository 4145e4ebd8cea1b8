"""Equations, networks, symmetries and starts. Private: the public names are in `autowrap`."""
