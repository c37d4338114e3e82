// Between circles of radius 1 and 2. With a `growth` above 1, the cells at the inner one are thin.
DefineConstant[around = 4, across = 3, growth = 1];
Point(1) = {0, 0, 0};
For i In {0:3}
  Point(10 + i) = {Cos(i * Pi / 2), Sin(i * Pi / 2), 0};
  Point(20 + i) = {2 * Cos(i * Pi / 2), 2 * Sin(i * Pi / 2), 0};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
For i In {0:3}
  Circle(10 + i) = {10 + i, 1, 10 + (i + 1) % 4};
  Circle(20 + i) = {20 + i, 1, 20 + (i + 1) % 4};
  Curve Loop(i + 1) = {30 + i, 20 + i, -(30 + (i + 1) % 4), -(10 + i)};
  Plane Surface(i + 1) = {i + 1};
EndFor
Transfinite Curve{10:13, 20:23} = around + 1;
Transfinite Curve{30:33} = across + 1 Using Progression growth;
Transfinite Surface{1:4};
Physical Surface("oil") = {1:4};
Physical Curve("shaft") = {10:13};
Physical Curve("housing") = {20:23};
