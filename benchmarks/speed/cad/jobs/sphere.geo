// A sphere on the axis of a closed tube of twice its radius.
SetFactory("OpenCASCADE");
Cylinder(1) = {-5, 0, 0, 10, 0, 0, 1};
Sphere(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
