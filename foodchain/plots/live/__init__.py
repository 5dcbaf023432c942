"""A model that runs in a web page, with no kernel and no network. Read `page` first.

page    the model as data for the scripts, and as one HTML file
static  the scripts: solver.js, charts.js and live.js, and uPlot with its licence
"""
