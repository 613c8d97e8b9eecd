"""Pure functions of arrays that algorithms and problems share.

Axis names used in shape comments: n items or variables, k objectives, p constraints, W packed
words of a genome, N rows of a population, A rows of an archive, D directions, L workers.
Objectives are maximised, and a mask is true where a row is occupied.
"""
