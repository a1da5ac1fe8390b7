"""The real variables: raw records, the space that they live in, and passes over them."""
