// The duct and the cylinder of Schaefer and Turek's 3D-1Z, in unstructured tetrahedra. At the
// cylinder they are a fifth of mesh_size, and they grow by 0.3 of the distance from it.
DefineConstant[mesh_size = 0.15];
Include "../cad/jobs/cylinder.geo";

e = 1e-3;
body[] = Surface In BoundingBox {0.44, 0.14, -e, 0.56, 0.26, 0.41 + e};
inlet[] = Surface In BoundingBox {-e, -e, -e, e, 1, 1};
outlet[] = Surface In BoundingBox {2.5 - e, -e, -e, 2.5 + e, 1, 1};
walls[] = Surface{:};
walls[] -= {body[], inlet[], outlet[]};
Physical Volume("fluid") = {3};
Physical Surface("inlet") = inlet[];
Physical Surface("outlet") = outlet[];
Physical Surface("walls") = walls[];
Physical Surface("cylinder") = body[];

Field[1] = MathEval;
Field[1].F = Sprintf("%g + 0.3 * Abs(Sqrt((x - 0.5)^2 + (y - 0.2)^2) - 0.05)", mesh_size / 5);
Background Field = 1;
Mesh.MeshSizeMax = 2 * mesh_size;
Mesh.MeshSizeExtendFromBoundary = 0;
