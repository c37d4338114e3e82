// The rectangle (0, length) x (0, height), all fluid, turned by an angle.
DefineConstant[length = 1, height = 1, angle = 0, mesh_size = height / 10];

Point(1) = {0, 0, 0};
Point(2) = {length, 0, 0};
Point(3) = {length, height, 0};
Point(4) = {0, height, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Rotate {{0, 0, 1}, {0, 0, 0}, angle} { Surface{1}; }
MeshSize{:} = mesh_size;

Physical Surface("fluid") = {1};
Physical Curve("bottom") = {1};
Physical Curve("right") = {2};
Physical Curve("top") = {3};
Physical Curve("left") = {4};
