// The meridian of a sphere of radius 0.5 in a tube of radius 1, about the x-axis.
SetFactory("OpenCASCADE");
Rectangle(1) = {-4, 0, 0, 8, 1};
Disk(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};

e = 1e-3;
Physical Surface("fluid") = {3};
Physical Curve("sphere") = Curve In BoundingBox {-0.5 - e, -e, -e, 0.5 + e, 0.5 + e, e};
