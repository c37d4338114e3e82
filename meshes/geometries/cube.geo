// The unit cube as m^3 boxes of six tetrahedra, which shrink towards the walls to 1 - grading of
// their mean size.
DefineConstant[mesh_size = 1 / 8, m = Ceil(1 / mesh_size), grading = 0];

For i In {1:m}
  ones[i - 1] = 1;
  ends[i - 1] = i / m - grading * Sin(2 * Pi * i / m) / (2 * Pi);
EndFor
Point(1) = {0, 0, 0};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{ones[], ends[]}; };
face[] = Extrude {0, 1, 0} { Curve{edge[1]}; Layers{ones[], ends[]}; };
body[] = Extrude {0, 0, 1} { Surface{face[1]}; Layers{ones[], ends[]}; };

Physical Volume("fluid") = {body[1]};
Physical Surface("bottom") = {face[1]};
Physical Surface("top") = {body[0]};
Physical Surface("front") = {body[2]};
Physical Surface("right") = {body[3]};
Physical Surface("back") = {body[4]};
Physical Surface("left") = {body[5]};
