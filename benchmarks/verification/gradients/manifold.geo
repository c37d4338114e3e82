// A header that feeds three bores, in millimetres. In 2D they are slots.
SetFactory("OpenCASCADE");
DefineConstant[dimension = 3, bore1 = 3, bore2 = 3, bore3 = 3];

bores[] = {bore1, bore2, bore3};
If (dimension == 3)
  Box(4) = {0, -2, -2, 30, 4, 4};
  For k In {1:3}
    Cylinder(k) = {8*k, 0, 0, 0, 10, 0, bores[k - 1] / 2};
  EndFor
  BooleanUnion{ Volume{4}; Delete; }{ Volume{1:3}; Delete; }
Else
  Rectangle(4) = {0, -2, 0, 30, 4};
  For k In {1:3}
    Rectangle(k) = {8*k - bores[k - 1] / 2, 0, 0, bores[k - 1], 10};
  EndFor
  BooleanUnion{ Surface{4}; Delete; }{ Surface{1:3}; Delete; }
EndIf
