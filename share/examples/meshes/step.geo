// A channel of height 1 that widens to 2 at a backward-facing step.
// gmsh -2 step.geo
size = 0.3;
corner = 0.06;

Point(1) = {-2, 0, 0, size};
Point(2) = {0, 0, 0, corner};
Point(3) = {0, -1, 0, corner};
Point(4) = {8, -1, 0, 2 * size};
Point(5) = {8, 1, 0, 2 * size};
Point(6) = {-2, 1, 0, size};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("inlet", 1) = {6};
Physical Curve("outlet", 2) = {4};
Physical Curve("walls", 3) = {1, 2, 3, 5};
Physical Surface("fluid", 4) = {1};
