"""A visitor's state. All that they have chosen is one immutable `Document`, and each action makes a new one.

Results, sentences and the page's address are derived from it. The tab keeps it, and its history is the one way back.
"""
