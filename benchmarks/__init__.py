"""Speed and calibration studies. Run each from the top of the clone: python -m benchmarks.NAME."""
