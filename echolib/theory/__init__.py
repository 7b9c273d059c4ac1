"""The echo in closed form and by quadrature: one file for each model."""
