"""From readings to the arrays that the mathematics works on."""
