"""Minimising the objective at one λ."""
