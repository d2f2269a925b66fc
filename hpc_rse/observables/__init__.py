"""What is asked of a result or a job afterwards: fields, and the index from measured wavelengths."""
