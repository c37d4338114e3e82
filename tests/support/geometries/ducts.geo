// Ducts of length 1: an annulus of radii 0.5 and 1, or a rectangle of 2 by 1 that is tilted.
SetFactory("OpenCASCADE");
DefineConstant[annulus = 1];
If (annulus)
  Disk(2) = {0, 0, 0, 1};
  Disk(3) = {0, 0, 0, 0.5};
  BooleanDifference(1) = { Surface{2}; Delete; }{ Surface{3}; Delete; };
  body[] = Extrude {0, 0, 1} { Surface{1}; };
Else
  Rectangle(1) = {0, 0, 0, 2, 1};
  Rotate {{1, 0, 0}, {0, 0, 0}, 0.7} { Surface{1}; }
  body[] = Extrude {0, -Sin(0.7), Cos(0.7)} { Surface{1}; };
EndIf
Physical Volume("oil") = {body[1]};
Physical Surface("inlet") = {1};
Physical Surface("outlet") = {body[0]};
Physical Surface("wall") = {body[{2:#body[] - 1}]};
