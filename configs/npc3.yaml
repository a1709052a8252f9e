# A three-level neutral-point-clamped converter on a three-phase load, without hardware limits.
m: {start: 0.05, stop: 1.25, step: 0.01}
d: [3, 5, 8]

# Naming k and p sends each row to SAGE, which proves it to be the global optimum.
k: auto
p: 1
gap: 1e-8
