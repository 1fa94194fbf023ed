"""What users hand to the command: model `files`, typed `assignments`, and a `change_file`."""
