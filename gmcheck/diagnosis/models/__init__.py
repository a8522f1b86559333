"""The causes, each as a correction to the logged distributions that is fitted by likelihood.

A model takes a `Sample` and yields `Fit`s. `diagnosis/likelihood.py` scores them all alike, and
`diagnosis/selection.py` chooses among them. A new cause is one model there, and its words in
`diagnosis/advice/`.
"""
