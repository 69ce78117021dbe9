# A rhombic insert for `feedctl size insert`. The insert's size and the 1 kN screw clamp are from
# Malygin and Perfilyev (2009). Every other value is assumed.
format: 1
name: rhombic-insert

insert:
  shape: rhombus
  tip_angle_deg: 80
  inscribed_circle_mm: 14
  thickness_mm: 2
  modulus_mpa: 600000

cut:
  px_n: 20                      # px and py lie in the insert's plane
  py_n: 400
  pz_n: 500                     # presses the tip onto the seat
  lead_angle_deg: 50

pocket:
  seat_friction: 0.1
  seat_stiffness_n_mm2: 14000
  wall_stiffness_n_mm2: 2000

clamps:
  - name: screw
    forces:
      - force_n: 1000           # at the centre, unless from_tip_mm says otherwise
    pull_in_ratio: 0.08         # the share of that force that draws the insert into the pocket

  - name: top clamp
    forces:
      - force_n: 1500
        from_tip_mm: 11
        spread_mm: 6
    pull_in_ratio: 0.04

  - name: wedge
    forces:
      - force_n: 1500
        spread_mm: 10
    pull_in_ratio: 0.25
