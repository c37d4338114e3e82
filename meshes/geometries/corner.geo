// Fluid in (0, 1)^2, and a porous L that fills the rest of (-1, 1)^2.
DefineConstant[mesh_size = 0.1];

Point(1) = {-1, -1, 0};
Point(2) = {1, -1, 0};
Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0};
Point(5) = {0, 1, 0};
Point(6) = {-1, 1, 0};
Point(7) = {0, 0, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {5, 7};
Line(8) = {7, 3};
Curve Loop(1) = {1, 2, -8, -7, 5, 6};
Curve Loop(2) = {3, 4, 7, 8};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
MeshSize{:} = mesh_size;

Physical Surface("fluid") = {2};
Physical Surface("porous") = {1};
Physical Curve("walls") = {3, 4};
Physical Curve("sides") = {1, 2, 5, 6};
