# An example config; docs/config.md lists every key. gmcheck reads it when run from this
# directory, or when given -c sample_logs/gmcheck.yaml. Flags override it.

alpha: 0.01             # chance that the whole command fails a consistent filter
correction: bonferroni  # split alpha among the logs and their tests
tail: upper             # fail overconfidence only; `both` also fails underconfidence
checks: [nds]           # these decide the verdict; also scale, bias, shape, whiteness, modes, all
tolerance: 1.0          # errors may be this many times the claimed standard deviation

channels:
  state:
    spacing: auto       # test steps far enough apart to be nearly independent
    # steps: [5, 35, 65, 95]   # or exactly these rows, counted from 0
    # dims: [x]                # only these dimensions, by name or index
  measurement:
    spacing: 1          # innovations are independent, so every step counts
