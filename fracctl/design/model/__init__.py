"""A small quadratic model of f on a raster, which makes a layout cheap to judge."""
