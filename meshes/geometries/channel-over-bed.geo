// Fluid in (0, length) x (0, height) over a porous bed of the given depth, turned by an angle.
DefineConstant[length = 1, height = 1, depth = 1, angle = 0, mesh_size = height / 10];

Point(1) = {0, -depth, 0};
Point(2) = {length, -depth, 0};
Point(3) = {length, 0, 0};
Point(4) = {length, height, 0};
Point(5) = {0, height, 0};
Point(6) = {0, 0, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {6, 3};
Curve Loop(1) = {1, 2, -7, 6};
Curve Loop(2) = {7, 3, 4, 5};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
Rotate {{0, 0, 1}, {0, 0, 0}, angle} { Surface{1, 2}; }
MeshSize{:} = mesh_size;

Physical Surface("fluid") = {2};
Physical Surface("porous") = {1};
Physical Curve("inlet") = {5};
Physical Curve("outlet") = {3};
Physical Curve("top") = {4};
Physical Curve("bed_inlet") = {6};
Physical Curve("bed_outlet") = {2};
Physical Curve("bottom") = {1};
