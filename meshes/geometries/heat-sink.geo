// Half of a duct along x, cut at its plane of symmetry y = 0. A block of foam stands in it on a
// plate, which is set into the floor. A chip heats the middle of the plate from below.
DefineConstant[length = 20, width = 20, height = 6, gap = 2, plate = 2, chip = 10, run = 8];
DefineConstant[mesh_size = 2];
SetFactory("OpenCASCADE");

Box(1) = {-run, 0, 0, length + 2 * run, width / 2, height + gap};
Box(2) = {0, 0, 0, length, width / 2, height};
Box(3) = {0, 0, -plate, length, width / 2, plate};
Rectangle(100) = {(length - chip) / 2, 0, -plate, chip, chip / 2};
BooleanFragments{ Volume{1:3}; Surface{100}; Delete; }{}
MeshSize{:} = mesh_size;

e = 1e-4;
far = 10 * (length + width + run);
foam[] = Volume In BoundingBox {-e, -e, -e, length + e, far, height + e};
metal[] = Volume In BoundingBox {-far, -e, -far, far, far, e};
rest[] = Volume{:};
rest[] -= {foam[], metal[]};
Physical Volume("coolant") = {rest[]};
Physical Volume("foam") = {foam[]};
Physical Volume("plate") = {metal[]};
Physical Surface("inlet") = Surface In BoundingBox {-far, -e, -e, -run + e, far, far};
Physical Surface("outlet") = Surface In BoundingBox {length + run - e, -e, -e, far, far, far};
Physical Surface("symmetry") = Surface In BoundingBox {-far, -e, -far, far, e, far};
Physical Surface("chip") = {100};
Physical Surface("bond") = Surface In BoundingBox {-e, -e, -e, length + e, far, e};
Physical Surface("lid") = Surface In BoundingBox {-far, -e, height + gap - e, far, far, far};
