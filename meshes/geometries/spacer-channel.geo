// A channel between two membranes, with a row of round filaments along its middle. The cells are
// smaller by a factor `wall` at the membranes.
DefineConstant[length = 15, height = 0.74, filaments = 3, diameter = 0.36, wall = 0.25];
DefineConstant[mesh_size = 0.12];
SetFactory("OpenCASCADE");

Rectangle(1) = {0, 0, 0, length, height};
For i In {1:filaments}
  Disk(1 + i) = {i * length / (filaments + 1), height / 2, 0, diameter / 2};
  BooleanDifference{ Surface{1}; Delete; }{ Surface{1 + i}; Delete; }
EndFor

e = 1e-4;
membranes[] = Curve In BoundingBox {-e, -e, -e, length + e, e, e};
membranes[] += Curve In BoundingBox {-e, height - e, -e, length + e, height + e, e};
Physical Surface("feed") = Surface{:};
Physical Curve("inlet") = Curve In BoundingBox {-e, -e, -e, e, height + e, e};
Physical Curve("outlet") = Curve In BoundingBox {length - e, -e, -e, length + e, height + e, e};
Physical Curve("membrane") = {membranes[]};
If (filaments)
  Physical Curve("spacer") = Curve In BoundingBox {e, e, -e, length - e, height - e, e};
EndIf

Field[1] = MathEval;
Field[1].F = Sprintf("%g * (1 - (1 - %g) * (2 * y / %g - 1)^2)", mesh_size, wall, height);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
