"""The penalty: its terms, the choices of g, and the symmetric polynomials."""
