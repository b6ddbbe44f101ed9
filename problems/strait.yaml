# An AUV enters the Strait of Juan de Fuca against a gridded current, and keeps to deep water.
# The chart is real: Matplotlib's sample topobathy.npz. The current is synthetic. Neither is for
# navigation. Positions are in km from 48 N, 125.5 W, speeds in m/s, and t is in hours.
name: strait
parameters: {speed: 1.5, km_an_hour: 3.6}
fields:
  height: {file: strait-topobathy.npz, variable: topo, axes: [longitude, latitude]}
  east: {file: strait-current.npz, variable: east, axes: [longitude, latitude]}
  north: {file: strait-current.npz, variable: north, axes: [longitude, latitude]}
grid:
  x: {range: [20, 150], points: 66, unit: km}
  y: {range: [4, 74], points: 36, unit: km}
controls:
  heading: {range: [-pi, pi], levels: 17, unit: rad}
disturbances:   # the error of the forecast
  error_east: {unit: m/s}
  error_north: {unit: m/s}
definitions:
  lon: 234.5 + x / 74
  lat: 48 + y / 111.2
dynamics:
  x: km_an_hour * (speed * cos(heading) + east(lon, lat) + error_east)
  y: km_an_hour * (speed * sin(heading) + north(lon, lat) + error_north)
predicates:
  deep: height(lon, lat) <= -60
  station: {box: {x: [116, 130], y: [23, 34]}}
initial: {x: [31, 33], y: [29, 31]}
formula: deep U[0,40] station
synthesis: {tolerance: 0.03}
