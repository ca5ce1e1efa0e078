"""The values that a fitted case takes where its record fixes none."""

# Davenport's decays in the Norwegian bridge handbook N400: along a deck, and upward.
DECAY = {"u": 10.0, "v": 6.5, "w": 6.5}
VERTICAL_DECAY = {"u": 10.0, "v": 6.5, "w": 3.0}
# The one-seventh power law of open country.
SHEAR_EXPONENT = 0.14
# That of the neutral surface layer, where u*² is about 0.3 σu σw.
UW_CORRELATION = -0.3
# In m, for a length scale that depends on a height which nobody gave.
HEIGHT = 60.0
# The intermittency of sonic records near the ground, and the length of its longest bursts in m.
MU = 0.5
BURST_LENGTH = 300.0
