"""The stages of the route for rows that share a time: tracks and objects, or scans in clutter."""
