"""`explain`: how a prefix code is built for some data, and what it costs.

    api -> inputs/ -> analysis/ -> result -> views/

`result` is plain data, and all that the analysis hands to the views. `report` joins the two in the
public class. Another thing to explain needs a function in `analysis/subjects.py`, a field of
`Findings` and a line in `views/sections.py`. A code table of any format is listed by
`analysis.stored.listed` and shown by `views.stored.table_parts`. `inside`, in analysis and views,
judges the tables of JPEG, PNG and gzip files against the counts of their symbols.
"""
