// A pipe, 4 wide, that opens into a housing, 10 wide, with a slanted porous filter across it.
DefineConstant[mesh_size = 0.3];

x[] = {0, 5, 8, 11, 14, 22, 25, 30, 30, 25, 22, 19, 16, 8, 5, 0};
y[] = {-2, -2, -5, -5, -5, -5, -2, -2, 2, 2, 5, 5, 5, 5, 2, 2};
For i In {1:16}
  Point(i) = {x[i - 1], y[i - 1], 0, mesh_size};
EndFor
For i In {1:16}
  Line(i) = {i, i % 16 + 1};
EndFor
Line(17) = {4, 13};
Line(18) = {5, 12};
Curve Loop(1) = {1:3, 17, 13:16};
Curve Loop(2) = {4, 18, 12, -17};
Curve Loop(3) = {5:11, -18};
For i In {1:3}
  Plane Surface(i) = {i};
EndFor
MeshSize{2, 4, 5, 7, 10, 12, 13, 15} = mesh_size / 3;

Physical Surface("fluid") = {1, 3};
Physical Surface("filter") = {2};
Physical Curve("inlet") = {16};
Physical Curve("outlet") = {8};
Physical Curve("walls") = {1:7, 9:15};
