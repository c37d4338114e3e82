// A sector of the ring 1 < r < 10, or a cone out of the unit ball. The supply is at r = 1.
DefineConstant[dimension = 2, mesh_size = 0.3];
SetFactory("OpenCASCADE");

If (dimension == 2)
  Point(1) = {1, 0, 0};
  Point(2) = {10, 0, 0};
  Line(1) = {1, 2};
  sector[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 4} { Curve{1}; };
  MeshSize{:} = 3 * mesh_size;
  MeshSize{ Point In BoundingBox {0, -1, -1, 2, 2, 1} } = mesh_size / 3;
  Physical Surface("tissue") = {sector[1]};
  Physical Curve("supply") = Curve In BoundingBox {0, -1, -1, 2, 2, 1};
Else
  // The part of the ball in which 0 < y < x < z/2.
  Sphere(1) = {0, 0, 0, 1, 0, Pi / 2, Pi / 4};
  Box(2) = {0, -1, -2, 2, 2, 4};
  Rotate {{0, 1, 0}, {0, 0, 0}, Atan(0.5)} { Volume{2}; }
  BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
  MeshSize{:} = mesh_size;
  Physical Volume("tissue") = Volume{:};
  Physical Surface("supply") = Surface In BoundingBox {-1, -1, 0.5, 2, 2, 2};
EndIf
