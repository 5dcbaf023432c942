"""An adaptive Taylor integrator, compiled for each system, on SIMD lanes. Read `kernel` first.

tape         breaks the right-hand side into elementary operations
series       gives each operation's Taylor coefficients by a recurrence
kernel       chooses a step, checks it, takes it, and writes the output
polynomials  evaluates a step's series, and finds their roots: turns, kinks and floors
lanes        arithmetic on vectors of runs, as LLVM code
compiled     turns that into machine code, and calls it
"""
