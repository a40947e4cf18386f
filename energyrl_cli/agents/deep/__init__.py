"""Agents with neural networks. Only the modules that train import torch, and only when they are used."""
