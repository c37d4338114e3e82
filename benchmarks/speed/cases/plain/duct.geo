SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 1, 1};
Box(2) = {0, 0, -0.5, 2, 1, 0.5};
Coherence;
