from fridgestat._core.matrix.base import Matrix

LARGEST_N_CLASSES: int

class Contrasts(Matrix): ...
