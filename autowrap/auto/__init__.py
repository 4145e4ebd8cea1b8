"""All that knows AUTO-07p. Private: the public names are in `autowrap`."""
