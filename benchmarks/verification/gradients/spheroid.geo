// The meridian of a spheroid with the volume of the unit ball, far inside a sphere of fluid.
SetFactory("OpenCASCADE");
DefineConstant[aspect = 1.2, far = 60, mesh_size = 0.1];

Disk(1) = {0, 0, 0, far};
Disk(2) = {0, 0, 0, aspect^(2/3), aspect^(-1/3)};
Rectangle(3) = {-2*far, -2*far, 0, 4*far, 2*far};
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2, 3}; Delete; };

Physical Surface("fluid") = {4};
Physical Curve("body") = Curve In BoundingBox{-5, -1, -1, 5, 5, 1};
Field[1] = MathEval;
Field[1].F = Sprintf("%g * (x^2 + y^2)^0.6", mesh_size);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
