// A duct along x, under a solid lid with a round boss. It has a foam, a screen, and a porous plug.
// In 3D it is as wide as `width`.
SetFactory("OpenCASCADE");
DefineConstant[dimension = 2, boss = 0.3, foam = 0.6, height = 1, width = 0.5, mesh_size = 0.5];

x[] = {0, 1.2, 1.2 + foam, 2.3, 2.8, 3.4};
If (dimension == 2)
  For i In {1:5}
    Rectangle(i) = {x[i - 1], 0, 0, x[i] - x[i - 1], height};
  EndFor
  Rectangle(6) = {0, height, 0, x[5], 0.4};
  Disk(7) = {0.6, height, 0, boss};
  BooleanUnion(8) = { Surface{6}; Delete; }{ Surface{7}; Delete; };
  BooleanDifference(9) = { Surface{1}; Delete; }{ Surface{8}; };
  BooleanFragments{ Surface{:}; Delete; }{}
Else
  For i In {1:5}
    Box(i) = {x[i - 1], 0, 0, x[i] - x[i - 1], height, width};
  EndFor
  Box(6) = {0, height, 0, x[5], 0.4, width};
  Cylinder(7) = {0.6, height, 0, 0, 0, width, boss};
  BooleanUnion(8) = { Volume{6}; Delete; }{ Volume{7}; Delete; };
  BooleanDifference(9) = { Volume{1}; Delete; }{ Volume{8}; };
  BooleanFragments{ Volume{:}; Delete; }{}
EndIf
MeshSize{:} = mesh_size;
