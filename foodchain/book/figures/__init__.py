"""Figures as a chapter shows them. Read `show` first.

show      a figure with its caption, its alt text and its downloads
data      what a figure plots, as a summary for nbval and as CSV
explorer  a model with sliders
"""
