// The lower half of a channel between two membranes, in metres. Its rectangles, m across and 2 m
// along, are halved, and shrink towards the membrane and the inlet.
DefineConstant[m = 6];

For i In {1:m}
  few[i - 1] = 1;
  heights[i - 1] = (i / m)^3;
EndFor
For i In {1:2 * m}
  many[i - 1] = 1;
  stations[i - 1] = (i / (2 * m))^3;
EndFor
Point(1) = {0, 0, 0};
edge[] = Extrude {15e-3, 0, 0} { Point{1}; Layers{many[], stations[]}; };
face[] = Extrude {0, 0.37e-3, 0} { Curve{edge[1]}; Layers{few[], heights[]}; };

Physical Surface("fluid") = {face[1]};
Physical Curve("membrane") = {edge[1]};
Physical Curve("outlet") = {face[2]};
Physical Curve("middle") = {face[0]};
Physical Curve("inlet") = {-face[3]};
