// One wavelength of a stream over a rippled bed, whose surface is y = -amplitude cos(2 pi x/length).
// With a `level` above the crests, the stream's cells meet along that height.
DefineConstant[length = 1, amplitude = 0.05, height = 0.4, depth = 0.5, mesh_size = length / 25];
DefineConstant[level = 0];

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
Line(6) = {104, 103};
Curve Loop(1) = {2, 3, -1, -4};
Plane Surface(1) = {1};
If (level)
  Point(105) = {0, level, 0, mesh_size / 2};
  Point(106) = {length, level, 0, mesh_size / 2};
  Line(5) = {count + 1, 106};
  Line(7) = {1, 105};
  Line(8) = {105, 106};
  Line(9) = {106, 103};
  Line(10) = {105, 104};
  Curve Loop(2) = {1, 5, -8, -7};
  Curve Loop(3) = {8, 9, -6, -10};
  Plane Surface(3) = {3};
  stream[] = {2, 3};
  upstream[] = {4, 7, 10};
  downstream[] = {3, 5, 9};
Else
  Line(5) = {count + 1, 103};
  Line(7) = {1, 104};
  Curve Loop(2) = {1, 5, -6, -7};
  stream[] = {2};
  upstream[] = {4, 7};
  downstream[] = {3, 5};
EndIf
Plane Surface(2) = {2};

Physical Surface("bed") = {1};
Physical Surface("stream") = {stream[]};
Physical Curve("upstream") = {upstream[]};
Physical Curve("downstream") = {downstream[]};
Physical Curve("surface") = {6};
Physical Curve("bottom") = {2};
