// The square (-1, 1)^2, cut into four pieces that a quarter turn takes into each other. The cuts
// run from its centre to points that are `shift` from the middles of its sides.
DefineConstant[shift = 0, mesh_size = 0.5];
Point(9) = {0, 0, 0};
For i In {1:4}
  c = Cos(Pi / 2 * (i - 1));
  s = Sin(Pi / 2 * (i - 1));
  Point(i) = {c - s * shift, s + c * shift, 0};
  Point(4 + i) = {c - s, s + c, 0};
EndFor
For i In {1:4}
  Line(i) = {i, 4 + i};
  Line(4 + i) = {4 + i, i % 4 + 1};
  Line(8 + i) = {9, i};
EndFor
For i In {1:4}
  Curve Loop(i) = {8 + i, i, 4 + i, -(9 + i % 4)};
  Plane Surface(i) = {i};
EndFor
MeshSize{:} = mesh_size;

Physical Surface("odd") = {1, 3};
Physical Surface("even") = {2, 4};
Physical Curve("right") = {1, 8};
Physical Curve("left") = {3, 6};
Physical Curve("first") = {1, 5};
Physical Curve("third") = {3, 7};
