SetFactory("OpenCASCADE");
DefineConstant[depth = 1];
If (depth)
  Box(1) = {0, 0, 0, 2, 1, depth};
Else
  Rectangle(1) = {0, 0, 0, 2, 1};
EndIf
