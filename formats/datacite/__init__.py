"""The DataCite metadata schema: XML of kernels 2 to 4 and JSON on the way in, kernel 4 on the way out."""
