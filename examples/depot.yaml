# A map in map_server's format: 12 m by 8 m, with racks and a closed store that was never seen.
image: depot.png
mode: trinary
resolution: 0.05
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
