"""What is asked of a result or a job afterwards: fields, pictures and the inverse problem."""
