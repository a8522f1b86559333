"""The geometry of poses: geodesy, rotations, alignment, and errors in each frame."""

CLEARLY = 1.25  # a reading fits better than another if its mean NEES is this many times lower
ODDS = 100.0  # a likelihood ratio that chance reaches at most once in so many logs
FEW = 10  # rows, of which some other reading would explain anything
ADDS = 1 / 3  # an error of this many sigma adds a tenth to the NEES
