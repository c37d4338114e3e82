SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 15e-3, 0.37e-3};
