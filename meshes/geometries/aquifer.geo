// A round aquifer with a well at its centre, whose screen is a group of its own.
// The cells grow with the distance from the well. The size is theirs at 100 radii of the screen.
DefineConstant[radius = 300, screen = 1, mesh_size = 20];
SetFactory("OpenCASCADE");

Disk(1) = {0, 0, 0, radius};
Disk(2) = {0, 0, 0, screen};
BooleanFragments{ Surface{1, 2}; Delete; }{}

Field[1] = MathEval;
Field[1].F = Sprintf("%g * (2 + Sqrt(x^2 + y^2) / %g) / 100", mesh_size, screen);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Surface("aquifer") = Surface{:};
Physical Surface("screen") = {2};
Physical Curve("rim") = Abs(CombinedBoundary{ Surface{:}; });
