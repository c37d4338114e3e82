// The unit square of fluid, with a square block of a given width and height in its middle.
DefineConstant[width = 0.5, height = 0.5, mesh_size = 0.05];
SetFactory("OpenCASCADE");

Rectangle(1) = {0, 0, 0, 1, 1};
Rectangle(2) = {(1 - width) / 2, (1 - height) / 2, 0, width, height};
Coherence;
MeshSize{:} = mesh_size;

e = 1e-6;
water[] = Surface{:};
water[] -= 2;
Physical Surface("fluid") = {water[]};
Physical Surface("block") = {2};
Physical Curve("left") = Curve In BoundingBox {-e, -e, -e, e, 2, e};
Physical Curve("right") = Curve In BoundingBox {1 - e, -e, -e, 2, 2, e};
Physical Curve("bottom") = Curve In BoundingBox {-e, -e, -e, 2, e, e};
Physical Curve("top") = Curve In BoundingBox {-e, 1 - e, -e, 2, 2, e};
