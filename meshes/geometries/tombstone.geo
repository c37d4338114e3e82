// A porous unit square under a half disc of fluid. (x0, y0) is the square's lower left corner.
DefineConstant[x0 = 0, y0 = 0, mesh_size = 0.1];

Point(1) = {x0, y0, 0};
Point(2) = {x0 + 1, y0, 0};
Point(3) = {x0 + 1, y0 + 1, 0};
Point(4) = {x0, y0 + 1, 0};
Point(5) = {x0 + 0.5, y0 + 1, 0};
Point(6) = {x0 + 0.5, y0 + 1.5, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Circle(5) = {3, 5, 6};
Circle(6) = {6, 5, 4};
Curve Loop(1) = {1, 2, 3, 4};
Curve Loop(2) = {5, 6, -3};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
MeshSize{:} = mesh_size;
Transfinite Curve{3} = 1 + 2 * Max(2, Round(0.5 / mesh_size));

Physical Surface("fluid") = {2};
Physical Surface("porous") = {1};
Physical Curve("dome") = {5, 6};
Physical Curve("sides") = {1, 2, 4};
