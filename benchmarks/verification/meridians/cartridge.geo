// A cartridge in its housing, about the y-axis and in millimetres: its meridian, or in 3D a quarter.
// Water enters below, passes the cap and then the medium, and leaves through the core.
DefineConstant[dimension = 2];
SetFactory("OpenCASCADE");

radii[] = {5, 2.7, 2.7, 2.5};
bottoms[] = {0, 4, 5, 5};
heights[] = {25, 1, 20, 20};
e = 1e-3;
If (dimension == 2)
  For i In {0:3}
    Rectangle(i + 1) = {0, bottoms[i], 0, radii[i], heights[i]};
  EndFor
  BooleanDifference(5) = {Surface{1}; Delete;}{Surface{2}; Delete;};
  BooleanFragments{Surface{5, 3, 4}; Delete;}{}
  medium() = Surface In BoundingBox {-e, 5 - e, -e, 2.7 + e, 26, e};
  medium() -= Surface In BoundingBox {-e, 5 - e, -e, 2.5 + e, 26, e};
  water() = Surface{:};
  water() -= medium();
  Physical Surface("medium") = medium();
  Physical Surface("water") = water();
  Physical Curve("inlet") = Curve In BoundingBox {-e, -e, -e, 6, e, e};
  Physical Curve("outlet") = Curve In BoundingBox {-e, 25 - e, -e, 2.5 + e, 26, e};
Else
  For i In {0:3}
    Cylinder(i + 1) = {0, bottoms[i], 0, 0, heights[i], 0, radii[i], Pi / 2};
  EndFor
  BooleanDifference(5) = {Volume{1}; Delete;}{Volume{2}; Delete;};
  BooleanFragments{Volume{5, 3, 4}; Delete;}{}
  medium() = Volume In BoundingBox {-2.7 - e, 5 - e, -2.7 - e, 2.7 + e, 26, 2.7 + e};
  medium() -= Volume In BoundingBox {-2.5 - e, 5 - e, -2.5 - e, 2.5 + e, 26, 2.5 + e};
  water() = Volume{:};
  water() -= medium();
  Physical Volume("medium") = medium();
  Physical Volume("water") = water();
  Physical Surface("inlet") = Surface In BoundingBox {-6, -e, -6, 6, e, 6};
  Physical Surface("outlet") = Surface In BoundingBox {-2.5 - e, 25 - e, -2.5 - e, 2.5 + e, 26, 2.5 + e};
  cuts() = Surface In BoundingBox {-e, -e, -6, e, 26, 6};
  cuts() += Surface In BoundingBox {-6, -e, -e, 6, 26, e};
  Physical Surface("cuts") = cuts();
EndIf
