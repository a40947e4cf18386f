"""Hydra configs, shipped as energyrl_cli.conf."""
