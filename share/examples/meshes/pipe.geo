// A pipe of radius 0.5 and length 3 along z, in hexahedra. The driver turns it into an Exodus II file:
//   gmsh -3 pipe.geo
//   hdgstokes -dm_plex_filename pipe.msh -hdg_output pipe.exo
radius = 0.5;
core = 0.26; // from the axis to the corners of the central square

Point(1) = {0, 0, 0};
For i In {0:3}
  Point(10 + i) = {core * Cos(i * Pi / 2), core * Sin(i * Pi / 2), 0};
  Point(20 + i) = {radius * Cos(i * Pi / 2), radius * Sin(i * Pi / 2), 0};
EndFor
For i In {0:3}
  Line(10 + i) = {10 + i, 10 + (i + 1) % 4};
  Circle(20 + i) = {20 + i, 1, 20 + (i + 1) % 4};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
For i In {0:3}
  Curve Loop(1 + i) = {20 + i, -(30 + (i + 1) % 4), -(10 + i), 30 + i};
  Plane Surface(1 + i) = {1 + i};
EndFor
Curve Loop(5) = {10:13};
Plane Surface(5) = {5};
Transfinite Curve{10:13, 20:23} = 6;
Transfinite Curve{30:33} = 3;
Transfinite Surface{1:5};
Recombine Surface{1:5};

// Each surface gives six entities: its copy at the far end, the volume and four sides.
made[] = Extrude {0, 0, 3} { Surface{1:5}; Layers{10}; Recombine; };

Physical Surface("inlet", 1) = {1:5};
Physical Surface("outlet", 2) = {made[{0:24:6}]};
Physical Surface("wall", 3) = {made[{2:20:6}]};
Physical Volume("fluid", 4) = {made[{1:25:6}]};
