// A channel that widens over a step, with a re-entrant corner at the origin. A positive depth
// makes it 3D.
DefineConstant[depth = 0, mesh_size = 0.25];

x[] = {-1, 0, 0, 2, 2, -1};
y[] = {0, 0, -1, -1, 1, 1};
For i In {1:6}
  Point(i) = {x[i - 1], y[i - 1], 0, mesh_size};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

If (depth > 0)
  body[] = Extrude {0, 0, depth} { Surface{1}; };
  Physical Volume("fluid") = {body[1]};
  Physical Surface("inlet") = {body[7]};
  Physical Surface("outlet") = {body[5]};
  Physical Surface("walls") = {body[{2, 3, 4, 6}]};
  Physical Surface("sides") = {1, body[0]};
Else
  Physical Surface("fluid") = {1};
  Physical Curve("inlet") = {6};
  Physical Curve("outlet") = {4};
  Physical Curve("walls") = {1, 2, 3, 5};
EndIf
