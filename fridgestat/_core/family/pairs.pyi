from fridgestat._types import Bools, Floats, Ints

def count_pairs(
    places: Ints, weights: Floats, compared: Bools
) -> tuple[float, float]: ...
