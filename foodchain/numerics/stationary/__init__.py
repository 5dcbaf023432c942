"""The non-negative zeros of a vector field, alone or over a parameter's range. Read `sketch` first.

sketch           what every method returns, for a `Level` that is handed down once
by_algebra       the exact method, on the polynomials of each of the `faces`
multistart       Newton's method from many starts, for any field
by_continuation  follows each `face_curve` from those zeros
linearisation    the field near one zero
"""
