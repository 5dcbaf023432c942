"""What populations do over time. Read `simulate` first.

simulate    one trajectory, or a sweep of many
batches     checks a request for many runs, and shares out the work
levels      keeps each run of a batch on the level set of its totals
seasons     whether forcing repeats or dies away, and the state at each of its periods
extrema     peaks and troughs, for orbit diagrams
exponents   the Lyapunov spectrum
attractors  where each orbit ends up
cycles      periodic orbits and their families
"""
