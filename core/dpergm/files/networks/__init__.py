"""Networks from and to other tools' files and objects.

A format's reader gives a `Listing`. `assembly.assemble` alone decides which entries are ties, and
marks whatever else a tie decided.
"""
