// A round aquifer with a well at its centre, whose screen is a group of its own.
// The cells grow with the distance from the well. The size is theirs at the rim.
DefineConstant[radius = 100, screen = 1, mesh_size = radius / 5];
SetFactory("OpenCASCADE");

Disk(1) = {0, 0, 0, radius};
Disk(2) = {0, 0, 0, screen};
BooleanFragments{ Surface{1, 2}; Delete; }{}

Field[1] = MathEval;
Field[1].F = Sprintf("%g * (2 * %g + Sqrt(x^2 + y^2))", mesh_size / radius, screen);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Surface("aquifer") = Surface{:};
Physical Surface("screen") = {2};
Physical Curve("rim") = Abs(CombinedBoundary{ Surface{:}; });
