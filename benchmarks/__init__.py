"""Timings of echolib beside other codes. `make bench` runs them and rewrites their results."""
