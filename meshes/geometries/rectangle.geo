// The rectangle of a length and a height from (x0, y0), all fluid, turned by an angle.
DefineConstant[x0 = 0, y0 = 0, length = 1, height = 1, angle = 0, mesh_size = height / 10];

Point(1) = {x0, y0, 0};
Point(2) = {x0 + length, y0, 0};
Point(3) = {x0 + length, y0 + height, 0};
Point(4) = {x0, y0 + height, 0};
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
