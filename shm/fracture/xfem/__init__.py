"""Two-dimensional linear-elastic XFEM (thesis, chapter 4). Points are rows of x and y in mm."""
