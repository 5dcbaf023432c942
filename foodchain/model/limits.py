"""Limits on a model's size. Each is far above any real model and keeps reading it quick."""

FILE_BYTES = 200_000
SPECIES = 32
NAMES = 500  # parameters, and definitions
NAME_LENGTH = 64
EQUATION_LENGTH = 10_000
TERMS = 3_000  # names and numbers in all equations, with the definitions written out
NESTING = 30
EXPONENT = 100
DIGITS = 600  # above and below the line of an exact number
