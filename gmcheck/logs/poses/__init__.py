"""The geometry of poses: geodesy, rotations, alignment, and errors in each frame."""
