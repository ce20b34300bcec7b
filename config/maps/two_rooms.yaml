# Two rooms of 9 by 5 m in all, with a door of 0.9 m, a cupboard, a pillar and a partition.
image: two_rooms.png
mode: trinary
resolution: 0.05
origin: [-4.7, -2.7, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
