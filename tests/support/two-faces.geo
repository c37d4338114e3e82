// A unit square of fluid over one of pores. Two groups have a quarter and the rest of the interface.
Point(1) = {0, -1, 0}; Point(2) = {1, -1, 0}; Point(3) = {1, 0, 0}; Point(4) = {1, 1, 0};
Point(5) = {0, 1, 0}; Point(6) = {0, 0, 0}; Point(7) = {0.25, 0, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {6, 7}; Line(8) = {7, 3};
Curve Loop(1) = {1, 2, -8, -7, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, 8, 3, 4, 5}; Plane Surface(2) = {2};
MeshSize{:} = 0.4;

Physical Surface("bed") = {1};
Physical Surface("fluid") = {2};
Physical Curve("bottom") = {1};
Physical Curve("top") = {4};
Physical Curve("sides") = {2, 3, 5, 6};
Physical Curve("quarter") = {7};
Physical Curve("rest") = {8};
