"""`vlcar.browse`: a local, read-only web page for an archive.

A request passes `server`, where `access` admits it and `address` parses it. A function in `pages/`
then gathers what its template shows, or one in `downloads` sends content. Whatever may be slow runs
as one of `jobs`, so that a page can answer at once with what is known so far.
"""
