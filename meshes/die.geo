// A block of 100 mm × 60 mm × 40 mm with a bore, in metres. To mesh it: gmsh -3 die.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 0.1, 0.06, 0.04};
Cylinder(2) = {0.03, 0.03, 0, 0, 0, 0.04, 0.01};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

Physical Volume("steel") = {3};
Physical Surface("bore") = Surface In BoundingBox{0.015, 0.015, -1, 0.045, 0.045, 1};
Physical Surface("flange") = Surface In BoundingBox{0.099, -1, -1, 0.101, 1, 1};

Mesh.MeshSizeMax = 0.01;
Mesh.MeshSizeFromCurvature = 10;
Mesh.MeshSizeExtendFromBoundary = 0;
