"""Points, branches, diagrams and their storage. Private: the public names are in `autowrap`."""
