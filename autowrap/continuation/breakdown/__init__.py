"""Where a phase-locked torus loses its normal hyperbolicity."""
