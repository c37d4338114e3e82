// The meridian of a pipe of radius 1 about the x-axis, with a stretch in which to measure. The
// cells are four times as long as they are high.
DefineConstant[mesh_size = 0.25];
across = Ceil(1 / mesh_size);

Point(1) = {0, 0, 0};
inlet[] = Extrude {0, 1, 0} { Point{1}; Layers{across}; };
entry[] = Extrude {48, 0, 0} { Curve{inlet[1]}; Layers{12 * across}; };
stretch[] = Extrude {4, 0, 0} { Curve{entry[0]}; Layers{across}; };
exit[] = Extrude {4, 0, 0} { Curve{stretch[0]}; Layers{across}; };

Physical Surface("measured") = {stretch[1]};
Physical Surface("rest") = {entry[1], exit[1]};
Physical Curve("inlet") = {inlet[1]};
Physical Curve("outlet") = {exit[0]};
Physical Curve("measured_wall") = {Abs(stretch[2])};
Physical Curve("wall") = {Abs(entry[2]), Abs(exit[2])};
