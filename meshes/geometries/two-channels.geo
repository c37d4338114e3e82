// Two channels along x, of one height, on each side of a membrane at y = 0. The cells are
// `stretch` times as long as they are high.
DefineConstant[length = 20, height = 1, stretch = 4, mesh_size = height / 6];

Point(1) = {0, -height, 0};
along = Ceil(length / stretch / mesh_size);
across = Ceil(height / mesh_size);
floor[] = Extrude {length, 0, 0} { Point{1}; Layers{along}; };
lower[] = Extrude {0, height, 0} { Curve{floor[1]}; Layers{across}; };
upper[] = Extrude {0, height, 0} { Curve{lower[0]}; Layers{across}; };

Physical Surface("upper") = {upper[1]};
Physical Surface("lower") = {lower[1]};
Physical Curve("membrane") = {lower[0]};
Physical Curve("upper_left") = {Abs(upper[3])};
Physical Curve("upper_right") = {Abs(upper[2])};
Physical Curve("lower_left") = {Abs(lower[3])};
Physical Curve("lower_right") = {Abs(lower[2])};
