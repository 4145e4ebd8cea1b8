"""Reading the .ode files of XPPAUT. Private: the public name is `autowrap.read_ode`."""
