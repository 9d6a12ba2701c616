// A steel stage of 120 mm × 80 mm with a copper pad and a duct that leads to it, in metres.
// To mesh it: gmsh -2 stage.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.12, 0.08};
Rectangle(2) = {0.045, 0.028, 0, 0.04, 0.024};
Rectangle(3) = {0.057, 0.052, 0, 0.016, 0.028};
BooleanFragments{ Surface{1:3}; Delete; }{}

frame() = Surface{:};
frame() -= {2, 3};
Physical Surface("frame") = frame();
Physical Surface("pad") = {2};
Physical Surface("duct") = {3};
Physical Curve("clamp") = Curve In BoundingBox{-0.001, -1, -1, 0.001, 1, 1};

Mesh.MeshSizeMax = 0.005;
