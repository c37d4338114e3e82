// A unit cube with a square plate across its middle, which touches no wall.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Rectangle(10) = {0.3, 0.3, 0.5, 0.4, 0.4};
Transfinite Curve{13:16} = 2;
Transfinite Surface{10};
Surface{10} In Volume{1};
Physical Volume("water") = {1};
Physical Surface("bottom") = {5};
Physical Surface("top") = {6};
Physical Surface("fin") = {10};
