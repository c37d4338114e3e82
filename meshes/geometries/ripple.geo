// One wavelength of a stream over a rippled bed, whose surface is y = -amplitude cos(2 pi x/length).
DefineConstant[length = 1, amplitude = 0.05, height = 0.4, depth = 0.5, mesh_size = length / 25];

count = 32;
For i In {0:count}
  Point(i + 1) = {length * i / count, -amplitude * Cos(2 * Pi * i / count), 0, mesh_size / 3};
EndFor
Point(101) = {0, -depth, 0, mesh_size};
Point(102) = {length, -depth, 0, mesh_size};
Point(103) = {length, height, 0, mesh_size};
Point(104) = {0, height, 0, mesh_size};
Spline(1) = {1:count + 1};
Line(2) = {101, 102};
Line(3) = {102, count + 1};
Line(4) = {101, 1};
Line(5) = {count + 1, 103};
Line(6) = {104, 103};
Line(7) = {1, 104};
Curve Loop(1) = {2, 3, -1, -4};
Curve Loop(2) = {1, 5, -6, -7};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Surface("bed") = {1};
Physical Surface("stream") = {2};
Physical Curve("upstream") = {4, 7};
Physical Curve("downstream") = {3, 5};
Physical Curve("surface") = {6};
Physical Curve("bottom") = {2};
