"""Networks from and to other tools' files and objects.

Every source becomes a `Listing`, and `listing.assemble` alone decides which entries are ties.
"""
