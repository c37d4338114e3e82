// The square (-1, 1)^2 as m x m halved squares: fluid below y = 0, and porous above.
DefineConstant[mesh_size = 1 / 16, m = 2 * Ceil(1 / mesh_size)];

Point(1) = {-1, -1, 0};
floor[] = Extrude {2, 0, 0} { Point{1}; Layers{m}; };
lower[] = Extrude {0, 1, 0} { Curve{floor[1]}; Layers{m / 2}; };
upper[] = Extrude {0, 1, 0} { Curve{lower[0]}; Layers{m / 2}; };

Physical Surface("fluid") = {lower[1]};
Physical Surface("porous") = {upper[1]};
Physical Curve("walls") = {floor[1], lower[2], -lower[3]};
Physical Curve("sides") = {upper[0], upper[2], -upper[3]};
