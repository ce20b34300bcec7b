# A ring whose motors cannot give what most starts ask of them.
format: 1
robots: 6
graph: {pattern: ring}
initial_gain: {position: 1.0, velocity: 1.5}
plant: {input_gain: graded, input_limit: 1.0}
