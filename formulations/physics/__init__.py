"""Each term of the weak equations, once, as a named function. The schemes sum them."""
