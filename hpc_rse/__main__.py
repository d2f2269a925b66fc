"""`python -m hpc_rse` is the command `hpc-rse`."""

from hpc_rse.cli.main import main

main()
