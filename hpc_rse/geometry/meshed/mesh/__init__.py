"""From outlines to meshes and finite elements. Only this folder imports NGSolve and Netgen."""
