"""Models: equations, parameters and the files that hold them."""
