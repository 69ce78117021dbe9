"""A law's table, from a text file or a workbook as people save it.

delimited, workbook -> sheet      rows of cells, parted into heading, numbers and remarks
units -> titles                   what the words say about each column
columns -> reading                the two columns that the law needs, and an account of them
"""
