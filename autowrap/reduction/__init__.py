"""From a limit cycle to a phase oscillator, and back."""
