# A random linear plant whose integrator the control barely reaches, so good gains settle slowly.
# By its impulse response, a plain LQR holds 0.091 for ever without saturating.
grid:
  x1: {range: [-2.24, 2.24]}
  x2: {range: [-0.0232, 0.0232]}
  x3: {range: [-10.5, 10.5]}
  x4: {range: [-0.684, 0.684]}
  x5: {range: [-0.43, 0.43]}
  x6: {range: [-0.0336, 0.0336]}
controls: {u1: [-1, 1]}
disturbances: {d1: {}}
dynamics:
  x1: -7.207*x1 - 2751*x2 - 3.693*x3 - 32.3*x4 + 8.423*x5 - 1170*x6 - 3.742*u1 + 8.857*d1
  x2: 0.3351*x1 - 8.107*x2 + 0.03344*x3 + 0.3888*x4 + 0.1567*x5 + 3.224*x6 + 0.2549*u1 + 0.2563*d1
  x3: 68.7*x1 - 8806*x2 - 5.395*x3 + 306.8*x4 + 285.6*x5 + 321*x6 - 22.16*u1 - 59.94*d1
  x4: 0.9296*x1 - 228.8*x2 - 1.319*x3 - 4.999*x4 + 0.5702*x5 - 360.4*x6 + 7.505*u1 - 4.705*d1
  x5: 0.2339*x1 - 238.2*x2 - 0.484*x3 + 3.305*x4 - 25.18*x5 + 21.34*x6 - 3.412*u1 + 5.925*d1
  x6: 0.2358*x1 - 6.74*x2 - 0.02309*x3 + 0.5758*x4 + 1.074*x5 - 5.709*x6 + 0.2204*u1 + 0.2148*d1
initial:
  x1: [-0.0224, 0.0224]
  x2: [-0.000232, 0.000232]
  x3: [-0.105, 0.105]
  x4: [-0.00684, 0.00684]
  x5: [-0.0043, 0.0043]
  x6: [-0.000336, 0.000336]
formula: G abs(x1) <= 0.336
synthesis: {period: 0.003}
