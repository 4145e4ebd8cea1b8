"""Problem files, stored labels and sweeps. Private: the public names are in `autowrap`."""
