// Two regions with a layer between them. They are the unit squares or cubes on each side of x = 0,
// or with `round` the sectors inside and outside r = 1/2, out to r = 1. In 3D those are half as high.
DefineConstant[dimension = 2, round = 0, mesh_size = 0.5];
SetFactory("OpenCASCADE");
e = 1e-4;

If (round && dimension == 2)
  Disk(11) = {0, 0, 0, 0.5};
  Disk(12) = {0, 0, 0, 1};
  Rectangle(13) = {0, 0, 0, 2, 2};
  BooleanIntersection(1) = { Surface{11}; Delete; }{ Surface{13}; };
  BooleanIntersection(14) = { Surface{12}; Delete; }{ Surface{13}; Delete; };
  BooleanDifference(2) = { Surface{14}; Delete; }{ Surface{1}; };
ElseIf (round)
  Cylinder(1) = {0, 0, 0, 0, 0, 0.5, 0.5, Pi / 2};
  Cylinder(14) = {0, 0, 0, 0, 0, 0.5, 1, Pi / 2};
  BooleanDifference(2) = { Volume{14}; Delete; }{ Volume{1}; };
ElseIf (dimension == 2)
  Rectangle(1) = {-1, 0, 0, 1, 1};
  Rectangle(2) = {0, 0, 0, 1, 1};
Else
  Box(1) = {-1, 0, 0, 1, 1, 1};
  Box(2) = {0, 0, 0, 1, 1, 1};
EndIf
Coherence;
MeshSize{:} = mesh_size;

If (dimension == 2)
  Physical Surface("a") = {1};
  Physical Surface("b") = {2};
  outer[] = Abs(CombinedBoundary{ Surface{1, 2}; });
  layer[] = Abs(Boundary{ Surface{1}; });
  layer[] -= outer[];
  Physical Curve("layer") = {layer[]};
  If (!round)
    Physical Curve("left") = Curve In BoundingBox {-2, -1, -1, -1 + e, 2, 2};
    Physical Curve("right") = Curve In BoundingBox {1 - e, -1, -1, 2, 2, 2};
    Physical Curve("top") = Curve In BoundingBox {-2, 1 - e, -1, 2, 2, 2};
    Physical Curve("bottom") = Curve In BoundingBox {-2, -1, -1, 2, e, 2};
  EndIf
Else
  Physical Volume("a") = {1};
  Physical Volume("b") = {2};
  outer[] = Abs(CombinedBoundary{ Volume{1, 2}; });
  layer[] = Abs(Boundary{ Volume{1}; });
  layer[] -= outer[];
  Physical Surface("layer") = {layer[]};
  If (!round)
    Physical Surface("left") = Surface In BoundingBox {-2, -1, -1, -1 + e, 2, 2};
    Physical Surface("right") = Surface In BoundingBox {1 - e, -1, -1, 2, 2, 2};
    Physical Surface("top") = Surface In BoundingBox {-2, 1 - e, -1, 2, 2, 2};
    Physical Surface("bottom") = Surface In BoundingBox {-2, -1, -1, 2, e, 2};
  EndIf
EndIf
