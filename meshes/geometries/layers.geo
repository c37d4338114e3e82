// Unit squares, or cubes, of fluid over a porous medium over a solid, in -2 < y < 1.
DefineConstant[dimension = 2, mesh_size = 0.25];
SetFactory("OpenCASCADE");

For i In {1:3}
  If (dimension == 2)
    Rectangle(i) = {0, 1 - i, 0, 1, 1};
  Else
    Box(i) = {0, 1 - i, 0, 1, 1, 1};
  EndIf
EndFor
Coherence;
MeshSize{:} = mesh_size;

e = 1e-6;
If (dimension == 2)
  Physical Surface("fluid") = {1};
  Physical Surface("porous") = {2};
  Physical Surface("solid") = {3};
  Physical Curve("top") = Curve In BoundingBox {-e, 1 - e, -e, 2, 2, 2};
  Physical Curve("bottom") = Curve In BoundingBox {-e, -3, -e, 2, -2 + e, 2};
  Physical Curve("contact") = Curve In BoundingBox {-e, -1 - e, -e, 2, -1 + e, 2};
  Physical Curve("left") = Curve In BoundingBox {-e, -3, -e, e, 2, 2};
  Physical Curve("right") = Curve In BoundingBox {1 - e, -3, -e, 2, 2, 2};
Else
  Physical Volume("fluid") = {1};
  Physical Volume("porous") = {2};
  Physical Volume("solid") = {3};
  Physical Surface("top") = Surface In BoundingBox {-e, 1 - e, -e, 2, 2, 2};
  Physical Surface("bottom") = Surface In BoundingBox {-e, -3, -e, 2, -2 + e, 2};
  Physical Surface("contact") = Surface In BoundingBox {-e, -1 - e, -e, 2, -1 + e, 2};
  Physical Surface("left") = Surface In BoundingBox {-e, -3, -e, e, 2, 2};
  Physical Surface("right") = Surface In BoundingBox {1 - e, -3, -e, 2, 2, 2};
EndIf
