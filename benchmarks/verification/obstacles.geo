// A duct of height 1 with something porous in it: a plug across it, a bed set into its floor, or
// three fins on its floor. In 3D the duct is square.
DefineConstant[kind = 1, length = 2, share = 0.5, dimension = 2, mesh_size = 0.16];
SetFactory("OpenCASCADE");
before = 2;
total = before + length + 4;

x[] = {0, before};
y[] = {0, 0};
dx[] = {total, length};
dy[] = {1, 1};
If (kind == 2)
  y[1] = -share;
  dy[1] = share;
ElseIf (kind == 3)
  x[] = {0, before, before + 0.4 * length, before + 0.8 * length};
  y[] = {0, 0, 0, 0};
  dx[] = {total, length / 5, length / 5, length / 5};
  dy[] = {1, share, share, share};
EndIf
For i In {0:#x[] - 1}
  If (dimension == 2)
    Rectangle(i + 1) = {x[i], y[i], 0, dx[i], dy[i]};
  Else
    Box(i + 1) = {x[i], y[i], 0, dx[i], dy[i], 1};
  EndIf
EndFor
Coherence;
MeshSize{:} = mesh_size;

e = 1e-4;
If (dimension == 2)
  water[] = Surface{:};
  water[] -= {2:#x[]};
  Physical Surface("pores") = {2:#x[]};
  Physical Surface("water") = {water[]};
  Physical Curve("inlet") = Curve In BoundingBox {-e, -2, -e, e, 2, 2};
  Physical Curve("outlet") = Curve In BoundingBox {total - e, -2, -e, total + e, 2, 2};
Else
  water[] = Volume{:};
  water[] -= {2:#x[]};
  Physical Volume("pores") = {2:#x[]};
  Physical Volume("water") = {water[]};
  Physical Surface("inlet") = Surface In BoundingBox {-e, -2, -e, e, 2, 2};
  Physical Surface("outlet") = Surface In BoundingBox {total - e, -2, -e, total + e, 2, 2};
EndIf
