"""The one route from an estimate and its truth, as they were logged, to comparable steps."""
