"""What people read: the wording of a result, its figures, the page and the exports."""
