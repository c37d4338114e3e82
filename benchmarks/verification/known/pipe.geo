// A pipe of unit radius and length along x.
SetFactory("OpenCASCADE");
DefineConstant[mesh_size = 1];
Cylinder(1) = {0, 0, 0, 1, 0, 0, 1};
MeshSize{:} = mesh_size;

Physical Volume("fluid") = {1};
Physical Surface("wall") = {1};
Physical Surface("right") = {2};
Physical Surface("left") = {3};
