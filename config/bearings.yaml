# Bearings alone, from three posts, with a particle filter. A relay makes the third post late.
/**:
  ros__parameters:
    filter: pf
    method: replay
    particles: 2000
    motion: {model: cv, dims: 2, q: 2.0}
    sensors:
      north: {topic: bearings/north, measures: [bearing], std: [0.02], position: [0.0, 12.0]}
      west: {topic: bearings/west, measures: [bearing], std: [0.02], position: [-14.0, -8.0]}
      east: {topic: bearings/east, measures: [bearing], std: [0.02], position: [14.0, -8.0]}
