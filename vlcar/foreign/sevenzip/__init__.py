"""Reading 7z.

The container is parsed here, and libraries decode its methods. No library reads all that 7-Zip
writes: libarchive lacks passwords and, in common versions, the newer filters; py7zr lacks BCJ2.
"""
