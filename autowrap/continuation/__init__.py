"""Decides which AUTO runs to make. Private: the public names are in `autowrap`."""
