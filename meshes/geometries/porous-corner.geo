// The square (-1, 1)^2 of fluid, with a porous quarter: the upper right one, or for side = -1 the
// lower left one.
DefineConstant[side = 1, mesh_size = 0.1];

x[] = {-1, 1, 1, 1, 0, -1, 0};
y[] = {-1, -1, 0, 1, 1, 1, 0};
For i In {1:7}
  Point(i) = {side * x[i - 1], side * y[i - 1], 0, mesh_size};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {5, 7};
Line(8) = {7, 3};
Curve Loop(1) = {1, 2, -8, -7, 5, 6};
Curve Loop(2) = {3, 4, 7, 8};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Surface("fluid") = {1};
Physical Surface("porous") = {2};
Physical Curve("walls") = {1, 2, 5, 6};
Physical Curve("sides") = {3, 4};
