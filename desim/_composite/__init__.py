"""Distributions that are made of others or of phases, and the numerics that invert them."""
