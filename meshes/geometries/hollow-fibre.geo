// The meridian of a hollow fibre along the x-axis: its bore, its porous wall, and the fluid around it
// out to the radius `cell`. The membrane's skin lines the bore. The cells are long, but at the ends.
DefineConstant[length = 2300, bore = 1, wall = 0.4, cell = 1.9, mesh_size = bore / 4];

radii[] = {0, bore, bore + wall, cell};
For i In {0:3}
  Point(10 + i) = {0, radii[i], 0};
  Point(20 + i) = {length, radii[i], 0};
  Line(i + 1) = {10 + i, 20 + i};
EndFor
Transfinite Curve{1:4} = Ceil(15 * bore / mesh_size) + 1 Using Bump 0.02;
For i In {0:2}
  Line(10 + i) = {10 + i, 11 + i};
  Line(20 + i) = {20 + i, 21 + i};
  Transfinite Curve{10 + i, 20 + i} = Ceil((radii[i + 1] - radii[i]) / mesh_size) + 1;
  Curve Loop(i + 1) = {i + 1, 20 + i, -(i + 2), -(10 + i)};
  Plane Surface(i + 1) = {i + 1};
  Transfinite Surface{i + 1};
EndFor

Physical Surface("bore") = {1};
Physical Surface("wall") = {2};
Physical Surface("shell") = {3};
Physical Curve("skin") = {2};
Physical Curve("midway") = {4};
Physical Curve("bore_left") = {10};
Physical Curve("bore_right") = {20};
Physical Curve("shell_left") = {12};
Physical Curve("shell_right") = {22};
