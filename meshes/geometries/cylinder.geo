// The channel with a cylinder of Schaefer and Turek's benchmarks, in metres. With `layers`, it is the
// 3D one: longer, and extruded along z. The cells at the cylinder are `fine` times mesh_size.
SetFactory("OpenCASCADE");
DefineConstant[layers = 0, mesh_size = 0.07, fine = 0.1];
H = 0.41;
X = layers ? 0.5 : 0.2;
L = layers ? 2.5 : 2.2;
e = 1e-3;

Rectangle(1) = {0, 0, 0, L, H};
Disk(2) = {X, 0.2, 0, 0.05};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };

If (layers)
  // They are thinner towards the walls.
  For i In {1:layers}
    ones[i - 1] = 1;
    ends[i - 1] = i / layers - 0.7 * Sin(2 * Pi * i / layers) / (2 * Pi);
  EndFor
  Extrude {0, 0, H} { Surface{3}; Layers{ones[], ends[]}; }
  body[] = Surface In BoundingBox {X - 0.06, 0.14, -e, X + 0.06, 0.26, H + e};
  inlet[] = Surface In BoundingBox {-e, -e, -e, e, H + e, H + e};
  outlet[] = Surface In BoundingBox {L - e, -e, -e, L + e, H + e, H + e};
  walls[] = Surface{:};
  walls[] -= {body[], inlet[], outlet[]};
  Physical Volume("fluid") = {1};
  Physical Surface("inlet") = inlet[];
  Physical Surface("outlet") = outlet[];
  Physical Surface("walls") = walls[];
  Physical Surface("cylinder") = body[];
Else
  body[] = Curve In BoundingBox {X - 0.06, 0.14, -e, X + 0.06, 0.26, e};
  inlet[] = Curve In BoundingBox {-e, -e, -e, e, H + e, e};
  outlet[] = Curve In BoundingBox {L - e, -e, -e, L + e, H + e, e};
  walls[] = Curve{:};
  walls[] -= {body[], inlet[], outlet[]};
  Physical Surface("fluid") = {3};
  Physical Curve("inlet") = inlet[];
  Physical Curve("outlet") = outlet[];
  Physical Curve("walls") = walls[];
  Physical Curve("cylinder") = body[];
EndIf

// The size grows by 0.4 of the distance from the cylinder.
Field[1] = MathEval;
Field[1].F = Sprintf("%g + 0.4 * Abs(Sqrt((x - %g)^2 + (y - 0.2)^2) - 0.05)", fine * mesh_size, X);
Background Field = 1;
MeshSize{:} = mesh_size;
Mesh.MeshSizeMax = mesh_size;
Mesh.MeshSizeExtendFromBoundary = 0;
