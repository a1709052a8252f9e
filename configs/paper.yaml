# The first table of Wachter, Karaca, Darivianakis and Charalambous; see docs/paper.md.
# Its figures are single-phase, whatever its text says.
load: single-phase
m: 0.55
d: [1, 2, 3, 6]
k: 5
p: 1
gap: 0.001
