// The unit disc, or ball, less a smaller one whose centre lies on the x axis.
SetFactory("OpenCASCADE");
DefineConstant[dimension = 2, radius = 0.5, offset = 0, mesh_size = 0.4];
If (dimension == 2)
  Disk(1) = {0, 0, 0, 1};
  Disk(2) = {offset, 0, 0, radius};
  BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
  inner() = Curve In BoundingBox {-0.99, -0.99, -1, 0.99, 0.99, 1};
  outer() = Curve{:};
  outer() -= inner();
  Physical Surface("fluid") = {3};
  Physical Curve("inner") = inner();
  Physical Curve("outer") = outer();
Else
  Sphere(1) = {0, 0, 0, 1};
  Sphere(2) = {offset, 0, 0, radius};
  BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
  Physical Volume("fluid") = {3};
  Physical Surface("outer") = {1};
  Physical Surface("inner") = {2};
EndIf
MeshSize{:} = mesh_size;
