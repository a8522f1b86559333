"""YAML, flags and keywords to one frozen Settings."""
