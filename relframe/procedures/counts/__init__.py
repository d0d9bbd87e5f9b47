"""What only counts need of the shared procedures: their answers at one x, and their options."""
