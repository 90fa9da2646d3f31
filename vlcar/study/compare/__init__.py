"""`compare`: running compressors on the same input, and checking what each gives back.

    api -> inputs/ -> contenders/ -> racing/ -> result -> views/

`result` is plain data, and all that the racing hands to the views. `report` joins the two in the
public class. vlcar's codecs and levels come from their own tables, through `contenders/own.py`.
Another compressor is a row in `contenders/lineup.py`, and one in `libraries.py` or `programs.py`.
"""
