"""The field's test problems, from their published definitions. All are minimised."""
