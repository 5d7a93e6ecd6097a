from file_support import file

__all__ = ["file"]
