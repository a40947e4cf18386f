"""Synthetic sample years, shipped as energyrl_cli.data. `make data` writes them."""
