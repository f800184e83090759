"""What a traced function reads and writes outside its arguments: closures, globals and objects."""
