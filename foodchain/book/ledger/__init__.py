"""The records that the chapters leave, and all that is made from them. Read `records` first.

records   one claim's record, and the files that hold them all
weighing  errors counted by their causes, and the rules that records must obey
erratum   a letter to the authors
"""
