# A cart with quadratic drag keeps station in a wind.
grid: {x: {range: [-2, 2]}, v: {range: [-2, 2]}}
controls: {u: [-1, 1]}
disturbances: {wind: {}}
dynamics: {x: v, v: u - 0.5*abs(v - wind)*(v - wind)}
initial: {x: [-0.1, 0.1], v: 0}
formula: G[0,30] abs(x) <= 1
loop: {sensor_error: {x: 0.01, v: 0.01}}
synthesis: {period: 0.1}
