"""Scripts that write the tables, pictures and notebook of the manual."""
