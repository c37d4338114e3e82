// The unit square as m x m halved rectangles, which shrink towards the walls to 1 - grading of
// their mean size.
DefineConstant[mesh_size = 1 / 32, m = Ceil(1 / mesh_size), grading = 0.8];

For i In {1:m}
  ones[i - 1] = 1;
  ends[i - 1] = i / m - grading * Sin(2 * Pi * i / m) / (2 * Pi);
EndFor
Point(1) = {0, 0, 0};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{ones[], ends[]}; };
face[] = Extrude {0, 1, 0} { Curve{edge[1]}; Layers{ones[], ends[]}; };

Physical Surface("fluid") = {face[1]};
Physical Curve("bottom") = {edge[1]};
Physical Curve("right") = {face[2]};
Physical Curve("top") = {face[0]};
Physical Curve("left") = {-face[3]};
