// The unit cube of fluid on a porous unit cube, which lies below z = 0.
DefineConstant[mesh_size = 0.25];

Point(1) = {0, 0, 0, mesh_size};
edge[] = Extrude {1, 0, 0} { Point{1}; };
face[] = Extrude {0, 1, 0} { Curve{edge[1]}; };
upper[] = Extrude {0, 0, 1} { Surface{face[1]}; };
lower[] = Extrude {0, 0, -1} { Surface{face[1]}; };

Physical Volume("fluid") = {upper[1]};
Physical Volume("porous") = {lower[1]};
Physical Surface("top") = {upper[0]};
Physical Surface("inlet") = {upper[5]};
Physical Surface("outlet") = {upper[3]};
Physical Surface("sides") = {upper[2], upper[4]};
Physical Surface("bottom") = {lower[0]};
Physical Surface("bed_inlet") = {lower[5]};
Physical Surface("bed_outlet") = {lower[3]};
Physical Surface("bed_sides") = {lower[2], lower[4]};
