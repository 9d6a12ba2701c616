// An aluminium block of 100 × 60 × 20, flat underneath, with a bore of 16 and a step of 8, in millimetres.
// To write block.step: gmsh -0 block.geo -o block.step
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 100, 60, 20};
Cylinder(2) = {30, 30, 0, 0, 0, 20, 8};
Box(3) = {75, 0, 12, 25, 60, 8};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }
