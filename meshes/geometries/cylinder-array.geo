// One cell of a square array of cylinders: the unit square less a disc of the given area.
SetFactory("OpenCASCADE");
DefineConstant[fraction = 0.1, mesh_size = 0.1];
e = 1e-3;

Rectangle(1) = {-0.5, -0.5, 0, 1, 1};
Disk(2) = {0, 0, 0, Sqrt(fraction / Pi)};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
MeshSize{:} = mesh_size;

Physical Surface("fluid") = {3};
Physical Curve("left") = Curve In BoundingBox {-1, -1, -e, e - 0.5, 1, e};
Physical Curve("right") = Curve In BoundingBox {0.5 - e, -1, -e, 1, 1, e};
Physical Curve("bottom") = Curve In BoundingBox {-1, -1, -e, 1, e - 0.5, e};
Physical Curve("top") = Curve In BoundingBox {-1, 0.5 - e, -e, 1, 1, e};
Physical Curve("cylinder") = Curve In BoundingBox {e - 0.5, e - 0.5, -e, 0.5 - e, 0.5 - e, e};
