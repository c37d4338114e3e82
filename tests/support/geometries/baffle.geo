// A channel of 3 by 1, with a plate that rises from the middle of its floor.
SetFactory("OpenCASCADE");
DefineConstant[plate = 0.7];
e = 1e-3;
Rectangle(1) = {0, 0, 0, 3, 1};
Point(10) = {1.5, 0, 0};
Point(11) = {1.5, plate, 0};
Line(10) = {10, 11};
BooleanFragments{ Surface{1}; Delete; }{ Curve{10}; Delete; }
Physical Surface("water") = Surface{:};
Physical Curve("in") = Curve In BoundingBox {-e, -e, -e, e, 2, e};
Physical Curve("out") = Curve In BoundingBox {3 - e, -e, -e, 4, 2, e};
Physical Curve("floor") = Curve In BoundingBox {-e, -e, -e, 4, e, e};
Physical Curve("plate") = Curve In BoundingBox {1.4, -e, -e, 1.6, 2, e};
