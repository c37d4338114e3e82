// The meridian of a porous sphere of radius 1 in fluid out to the radius 2, about the x-axis.
Point(1) = {0, 0, 0};
For r In {1:2}
  Point(10 * r + 1) = {r, 0, 0};
  Point(10 * r + 2) = {0, r, 0};
  Point(10 * r + 3) = {-r, 0, 0};
  Circle(10 * r + 1) = {10 * r + 1, 1, 10 * r + 2};
  Circle(10 * r + 2) = {10 * r + 2, 1, 10 * r + 3};
EndFor
Line(1) = {13, 11};
Line(2) = {11, 21};
Line(3) = {23, 13};
Curve Loop(1) = {1, 11, 12};
Curve Loop(2) = {2, 21, 22, 3, -12, -11};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Surface("sphere") = {1};
Physical Surface("fluid") = {2};
Physical Curve("outside") = {21, 22};
