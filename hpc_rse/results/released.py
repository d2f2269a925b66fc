"""The geometry's columns of a result that does not list them.

The first release gave these to every result, and programs read them by name and by place. So spheres and imported
modes both keep them, as do files of that release and tables that a program builds.
"""

from hpc_rse.results.columns import Column, Columns

RELEASED_COLUMNS: Columns = {
    "polarization": Column("U", "", "TE, TM or mixed", "pol"),
    "l": Column("i8", "1", "angular momentum", "l", "angular momentum l"),
    "radius_nm": Column("f8", "nm", "outer radius R; for imported modes, their unit of length", "R/nm", "radius (nm)"),
    "thickness_nm": Column(
        "f8", "nm", "thickness of the outermost scanned layer, or else of the outermost", "layer/nm", "thickness (nm)"
    ),
    "layering_error": Column(
        "f8", "1", "for a graded sphere, estimated relative error of kr due to its layers", "layering", of_mode=True
    ),
}
