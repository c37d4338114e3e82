// The unit cube in unstructured tetrahedra, with the names that the rectangle has for its sides.
SetFactory("OpenCASCADE");
DefineConstant[mesh_size = 0.5];
Box(1) = {0, 0, 0, 1, 1, 1};
MeshSize{:} = mesh_size;

Physical Volume("fluid") = {1};
Physical Surface("left") = {1};
Physical Surface("right") = {2};
Physical Surface("bottom") = {3};
Physical Surface("top") = {4};
Physical Surface("sides") = {5, 6};
