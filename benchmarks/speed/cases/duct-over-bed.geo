// A square duct, twice as long as it is wide, over a bed half as deep. Its boxes of six tetrahedra,
// m across and `along` in its length, shrink towards the walls and the interface.
DefineConstant[m = 4, grading = 0.5];
DefineConstant[along = m];

For i In {1:m}
  ones[i - 1] = 1;
  ends[i - 1] = i / m - grading * Sin(2 * Pi * i / m) / (2 * Pi);
EndFor
For i In {1:along}
  steps[i - 1] = 1;
  stations[i - 1] = i / along - grading * Sin(2 * Pi * i / along) / (2 * Pi);
EndFor
For i In {1:Ceil(m / 2)}
  few[i - 1] = 1;
  depths[i - 1] = (i / Ceil(m / 2))^(1 + grading);
EndFor
Point(1) = {0, 0, 0};
edge[] = Extrude {2, 0, 0} { Point{1}; Layers{steps[], stations[]}; };
face[] = Extrude {0, 1, 0} { Curve{edge[1]}; Layers{ones[], ends[]}; };
upper[] = Extrude {0, 0, 1} { Surface{face[1]}; Layers{ones[], ends[]}; };
lower[] = Extrude {0, 0, -0.5} { Surface{face[1]}; Layers{few[], depths[]}; };

Physical Volume("fluid") = {upper[1]};
Physical Volume("bed") = {lower[1]};
Physical Surface("inlet") = {upper[5]};
Physical Surface("outlet") = {upper[3]};
Physical Surface("walls") = {upper[0], upper[2], upper[4]};
Physical Surface("bottom") = {lower[0]};
Physical Surface("interface") = {face[1]};
