// Fluid in (0, 1)^2 on a porous basin (-1, 1) x (-1, 0).
DefineConstant[mesh_size = 0.1];

Point(1) = {-1, -1, 0};
Point(2) = {1, -1, 0};
Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0};
Point(5) = {0, 1, 0};
Point(6) = {0, 0, 0};
Point(7) = {-1, 0, 0};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Line(8) = {6, 3};
Curve Loop(1) = {1, 2, -8, 6, 7};
Curve Loop(2) = {3, 4, 5, 8};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
MeshSize{:} = mesh_size;
Transfinite Curve{8} = 1 + 2 * Max(2, Round(0.5 / mesh_size));

Physical Surface("fluid") = {2};
Physical Surface("porous") = {1};
Physical Curve("walls") = {3, 4, 5};
Physical Curve("sides") = {1, 2, 6, 7};
