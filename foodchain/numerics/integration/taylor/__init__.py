"""An adaptive Taylor integrator, compiled for each system, on SIMD lanes. Read `kernel` first.

tape      breaks the right-hand side into elementary operations
series    gives each operation's Taylor coefficients by a recurrence
kernel    chooses a step, checks it, takes it, and writes the output
lanes     arithmetic on vectors of runs, as LLVM code
compiled  turns that into machine code, and calls it
"""
