// A crack of fluid, (-0.05, 0.05) x (-0.4, 0), in the porous block (-1, 1) x (-1, 0).
DefineConstant[mesh_size = 0.06];

x[] = {-1, 1, 1, 0.05, -0.05, -1, -0.05, 0.05};
y[] = {-1, -1, 0, 0, 0, 0, -0.4, -0.4};
For i In {1:8}
  Point(i) = {x[i - 1], y[i - 1], 0, Abs(x[i - 1]) < 1 ? mesh_size / 6 : mesh_size};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {5, 7};
Line(8) = {7, 8};
Line(9) = {8, 4};
Curve Loop(1) = {1, 2, 3, -9, -8, -7, 5, 6};
Curve Loop(2) = {4, 7, 8, 9};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Surface("fluid") = {2};
Physical Surface("porous") = {1};
Physical Curve("mouth") = {4};
Physical Curve("top") = {3, 5};
Physical Curve("bottom") = {1};
Physical Curve("sides") = {2, 6};
