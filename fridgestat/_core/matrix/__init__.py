"""The standardised columns, and the transform to and from the data's units."""
