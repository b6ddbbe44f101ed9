# Source: ARCH-COMP, linear dynamics, platoon PLAD01 with the specification BND30.
# Three trucks follow a leader, and lose their radio link from 5 s to 10 s and from 15 s to 20 s.
# The competition verifies it for a leader's acceleration from -9 to 1, which is a bound of 1 here.
# Its feedback is continuous. Here it runs at 50 Hz, and each truck's own lag stays in the plant.
name: arch-platoon
grid:
  e1: {range: [-80, 80], unit: m}
  v1: {range: [-40, 40]}
  a1: {range: [-40, 40]}
  e2: {range: [-80, 80], unit: m}
  v2: {range: [-40, 40]}
  a2: {range: [-40, 40]}
  e3: {range: [-80, 80], unit: m}
  v3: {range: [-40, 40]}
  a3: {range: [-40, 40]}
controls: {u1: [-500, 500], u2: [-500, 500], u3: [-500, 500]}
disturbances: {braking: {}}
dynamics:
  e1: v1
  v1: -4 + 5*braking - a1
  a1: u1 - 3.5754*a1
  e2: v2
  v2: a1 - a2
  a2: u2 - 3.2396*a2
  e3: v3
  v3: a2 - a3
  a3: u3 - 3.1356*a3
controller:
  definitions:
    linked: if(t < 4.99 | 9.99 < t < 14.99, 1, 0)
  commands:
    u1: 1.605*e1 + 4.868*v1
      + linked*(-0.8198*e2 + 0.427*v2 - 0.045*a2 - 0.1942*e3 + 0.3626*v3 - 0.0946*a3)
    u2: 1.1936*e2 + 3.6258*v2
      + linked*(0.8718*e1 + 3.814*v1 - 0.0754*a1 - 0.595*e3 + 0.1294*v3 - 0.0796*a3)
    u3: 0.7132*e1 + 3.573*v1 - 0.0964*a1 + 0.8472*e2 + 3.2568*v2 - 0.0876*a2 + 1.2726*e3 + 3.072*v3
initial: {e1: 0, v1: 0, a1: 0, e2: 0, v2: 0, a2: 0, e3: 0, v3: 0, a3: 0}
formula: G[0,20] (e1 >= -30 & e2 >= -30 & e3 >= -30)
synthesis: {period: 0.02}
