// A channel of 100 by 1, in cells that are 20 times as long as they are high.
Point(1) = {0, 0, 0};
side[] = Extrude {0, 1, 0} { Point{1}; Layers{8}; };
face[] = Extrude {100, 0, 0} { Curve{side[1]}; Layers{40}; };
Physical Surface("water") = {face[1]};
Physical Curve("in") = {side[1]};
Physical Curve("out") = {face[0]};
