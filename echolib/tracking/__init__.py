"""Particle tracking: rings, beams, compiled kernels and scans."""
