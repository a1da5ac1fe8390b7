"""What a selection stands for: which of its variables matter beside the others."""
