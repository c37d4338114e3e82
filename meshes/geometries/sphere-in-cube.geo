// A porous ball at the centre of the cube (-1/2, 1/2)^3 of fluid.
SetFactory("OpenCASCADE");
DefineConstant[radius = 0.2, mesh_size = 0.1];

Sphere(1) = {0, 0, 0, radius};
Box(2) = {-0.5, -0.5, -0.5, 1, 1, 1};
BooleanDifference(3) = { Volume{2}; Delete; }{ Volume{1}; };
MeshSize{:} = mesh_size;
MeshSize{ PointsOf{ Volume{1}; } } = mesh_size / 2;

Physical Volume("fluid") = {3};
Physical Volume("porous") = {1};
Physical Surface("walls") = CombinedBoundary{ Volume{1, 3}; };
