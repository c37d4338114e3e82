// The sector of the unit disc from the x axis to an angle, which may be above pi.
DefineConstant[angle = 3 * Pi / 2, mesh_size = 0.4];
Point(5) = {0, 0, 0};
For i In {1:4}
  Point(i) = {Cos(angle * (i - 1) / 3), Sin(angle * (i - 1) / 3), 0};
EndFor
For i In {1:3}
  Circle(i) = {i, 5, i + 1};
EndFor
Line(4) = {4, 5};
Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
MeshSize{:} = mesh_size;

Physical Surface("fluid") = {1};
Physical Curve("arc") = {1:3};
Physical Curve("last") = {4};
Physical Curve("first") = {5};
