// The bundled heat sink, in millimetres, without its sizes and its names.
SetFactory("OpenCASCADE");
Box(1) = {-8, 0, 0, 36, 10, 8};
Box(2) = {0, 0, 0, 20, 10, 6};
Box(3) = {0, 0, -2, 20, 10, 2};
Rectangle(100) = {5, 0, -2, 10, 5};
BooleanFragments{ Volume{1:3}; Surface{100}; Delete; }{}
