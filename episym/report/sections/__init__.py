"""One view for each kind of result, as listed in `report.views`, and the sections that they write."""
