# Rolling-cut plate shears, after Chosta, Vladimirov and Sholeninov (2012). Two geared cranks rock
# the knife beam, and a rocker guides it. Beam, rods and rocker cannot be split into dyads.
format: 1
name: rolling-cut-shears
note: >
  The two crank radii and the rocker's length are those of Chosta, Vladimirov and Sholeninov (2012).
  All other dimensions are chosen, and are not those of a real machine.
positions: 48

pivots_mm:
  O: [0, 0]
  F: [2400, 0]
  H: [2700, -1300]

cranks:
  left crank: {joints: [O, A], length_mm: 140}
  right crank: {joints: [F, B], length_mm: 77.5, phase_deg: -40}

links:
  left rod: {joints: [A, C], length_mm: 900}
  right rod: {joints: [B, D], length_mm: 900}
  rocker: {joints: [H, K], length_mm: 3000}
  beam:
    joints: [C, D]
    length_mm: 2400
    points:
      K: {distances_mm: [500, 2730], side: right}   # from C and from D; right of the line from C to D

pose_mm:                        # roughly, at crank angle 0
  C: [0, -890]
  D: [2400, -950]
  K: [-300, -1290]

outputs:
  knife: {link: beam}
