"""The parametrisation method. Private: the public names are in `autowrap`."""
