// A porous disc of diameter 1 at the origin, in a channel that is a little off centre.
SetFactory("OpenCASCADE");
DefineConstant[mesh_size = 0.5, fine = 0.25];
e = 1e-3;

Rectangle(1) = {-3, -2.9, 0, 15, 6};
Disk(2) = {0, 0, 0, 0.5};
Coherence;
water[] = Surface{:};
water[] -= 2;
Physical Surface("water") = {water[]};
Physical Surface("cylinder") = {2};
Physical Curve("inlet") = Curve In BoundingBox {-4, -4, -e, -3 + e, 4, e};
Physical Curve("outlet") = Curve In BoundingBox {12 - e, -4, -e, 13, 4, e};
Physical Curve("sides") = Curve In BoundingBox {-4, -4, -e, 13, -2.9 + e, e};
Physical Curve("sides") += Curve In BoundingBox {-4, 3.1 - e, -e, 13, 4, e};

Field[1] = MathEval;
Field[1].F = Sprintf("%g + 0.2 * Abs(Sqrt(x^2 + y^2) - 0.5)", fine * mesh_size);
Background Field = 1;
MeshSize{:} = mesh_size;
Mesh.MeshSizeMax = mesh_size;
Mesh.MeshSizeExtendFromBoundary = 0;
