"""The checksummed Feather files of a store, their folders, and the locks that guard them."""
