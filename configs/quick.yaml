# A small table for CI: it takes seconds, and runs the lattice with a minimum pulse, and three-phase SAGE.
m: {start: 0.8, stop: 0.9, step: 0.02}
d: [2, 5]
min_pulse: 1.8 deg
methods: [lattice, sage]
