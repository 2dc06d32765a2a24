"""The paper's simulated designs. ``python -m fridgestat.simulation`` runs its study."""

from fridgestat.simulation._designs import SimulatedData, d1, d2

__all__ = ["SimulatedData", "d1", "d2"]
