# The cavity of cavity2d.opts in YAML, on a box of quadrilaterals. Nested keys are joined by underscores.
dm_plex:
  dim: 2
  simplex: false
  box:
    faces: [16, 16]
    lower: [-1, -1]
    upper: [1, 1]
hdg:
  degree: 2
  bc: lid
  bc_lid:
    where: y > 1 - 1e-9
    value: [1 - x^4, 0]
