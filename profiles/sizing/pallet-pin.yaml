# A locating pin for `feedctl size pin`. Every value is assumed: the paper gives no example.
format: 1
name: pallet-pin

pallet:
  mass_kg: 150                  # with the workpiece
  friction: 0.15                # on the rails
  friction_min: 0.12
  friction_max: 0.18

conveyor:
  type: pawl                    # pawl or flag
  speed_min_m_s: 0.05           # at the end of its stroke
  speed_max_m_s: 0.08
  push_face_scatter_mm: 0.3     # from the pallet's push face to its bushing
  pawl_scatter_mm: 0.5
  stroke_scatter_mm: 0.4
  flag_clearance_mm: 0.6

chamfers:
  bushing_mm: 2                 # radial widths
  pin_mm: 2
  angle_deg: 60                 # from the horizontal: larger is more pointed
  friction: 0.15
  shift_mm: 2                   # how far the pallet is pushed; leave it out for the worst case

pin:
  mass_kg: 2
  overhang_mm: 40
  guide_length_mm: 80
  guide_friction: 0.15
  clearance_mm: 0.05            # on the diameter, in the bushing
  free_travel_mm: 5
  engagement_mm: 10

drive:
  force_n: 300
  contact_speed_m_s: 0.08

material:
  modulus_mpa: 210000
  allowable_stress_mpa: 250
  allowable_shear_mpa: 150
