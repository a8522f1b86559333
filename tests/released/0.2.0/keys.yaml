replay: true
metric: rmse
channels:
  radar:
    gate: 0.999
    detection_probability: 0.9
    checks: [nds, missing]
