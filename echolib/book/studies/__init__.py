"""Studies that go beyond the paper: real rings, lattices, diffusion and the fit's errors."""
