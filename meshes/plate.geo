// A plate of 300 mm × 200 mm with four holes, in metres. To mesh it: gmsh -2 plate.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.3, 0.2};
Disk(2) = {0.075, 0.1, 0, 0.028};
Disk(3) = {0.17, 0.1, 0, 0.014};
Disk(4) = {0.245, 0.05, 0, 0.014};
Disk(5) = {0.245, 0.15, 0, 0.014};
BooleanDifference(6) = { Surface{1}; Delete; }{ Surface{2:5}; Delete; };

holes() = Curve In BoundingBox{0.01, 0.01, -1, 0.29, 0.19, 1};
edges() = Curve{:};
edges() -= holes();
Physical Surface("steel") = {6};
Physical Curve("edges") = edges();
Physical Curve("holes") = holes();

Mesh.MeshSizeMax = 0.011;
Mesh.MeshSizeFromCurvature = 14;
Mesh.MeshSizeExtendFromBoundary = 0;
