// A channel whose upper wall is a spline through twenty heights.
DefineConstant[
  h0 = 1, h1 = 1, h2 = 1, h3 = 1, h4 = 1, h5 = 1, h6 = 1, h7 = 1, h8 = 1, h9 = 1,
  h10 = 1, h11 = 1, h12 = 1, h13 = 1, h14 = 1, h15 = 1, h16 = 1, h17 = 1, h18 = 1, h19 = 1
];

heights[] = {h0, h1, h2, h3, h4, h5, h6, h7, h8, h9,
             h10, h11, h12, h13, h14, h15, h16, h17, h18, h19};
For k In {1:20}
  Point(k) = {(k - 1) / 2, heights[k - 1], 0};
EndFor
Point(21) = {9.5, 0, 0};  Point(22) = {0, 0, 0};
Spline(1) = {1:20};  Line(2) = {20, 21};  Line(3) = {21, 22};  Line(4) = {22, 1};
Curve Loop(1) = {1:4};  Plane Surface(1) = {1};
Physical Surface("fluid") = {1};  Physical Curve("inlet") = {4};  Physical Curve("outlet") = {2};
