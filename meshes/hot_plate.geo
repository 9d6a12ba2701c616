// A disc of radius 160 mm that carries a wafer of radius 150 mm, in metres.
// To mesh it: gmsh -2 hot_plate.geo
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 0.16};
Disk(2) = {0, 0, 0, 0.15};
BooleanFragments{ Surface{1, 2}; Delete; }{}
Physical Surface("wafer") = {2};
Physical Surface("margin") = {3};
Physical Curve("rim") = CombinedBoundary{ Surface{:}; };
Mesh.MeshSizeMin = 0.01;
Mesh.MeshSizeMax = 0.01;
