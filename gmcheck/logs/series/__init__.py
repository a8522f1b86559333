"""Named series with their clock, units and frame: what every format is turned into."""
